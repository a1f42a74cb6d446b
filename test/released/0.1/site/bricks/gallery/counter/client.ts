export default function (root: HTMLElement) {
  root.title = 'mark:counter-client';
}
