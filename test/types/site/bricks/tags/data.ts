export default () => ['new', 'old'];
