export const critical = true;

export default () => ({ text: 'News' });
