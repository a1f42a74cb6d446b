export default function (root: HTMLElement) {
  const list = root.querySelector('ol')!;
  const live = root.querySelector<HTMLElement>('.live')!;
  const source = new EventSource(root.dataset.events!);

  source.addEventListener('open', () => (live.hidden = false));
  source.addEventListener('error', () => (live.hidden = true));
  source.addEventListener('message', ({ data }) => list.insertAdjacentHTML('afterbegin', data));
}
