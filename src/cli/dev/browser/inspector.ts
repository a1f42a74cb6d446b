// The inspector's pages are made on the server. This keeps the requests fresh, and renders a brick as one types.

const side = document.getElementById('side');
side?.querySelector('[aria-current]')?.scrollIntoView({ block: 'center' });
let due: number | undefined;

async function refresh(): Promise<void> {
  due = undefined;
  const page = new DOMParser().parseFromString(await (await fetch(location.href)).text(), 'text/html');
  const list = page.getElementById('side');
  if (!list) return;
  if (!side) return location.reload();
  const focused = document.activeElement;
  side.replaceChildren(...list.childNodes);
  // A request that was chosen stays as it is, with whatever has been opened or selected in it.
  if (!location.search) document.getElementById('main')!.replaceWith(page.getElementById('main')!);
  if (focused instanceof HTMLAnchorElement && !focused.isConnected)
    [...document.links].find(({ href }) => href === focused.href)?.focus({ preventScroll: true });
}

function refreshSoon(): void {
  if (/\/_bricks\/?$/.test(location.pathname)) due ??= setTimeout(refresh, 100);
}

// The reload script passes on the server's events. A mounted site has none.
addEventListener('brickpipe:request', refreshSoon);
addEventListener('focus', refreshSoon);

const bench = document.querySelector<HTMLFormElement>('.bench');
let timer: number | undefined;

function preview(): void {
  const query = `?${new URLSearchParams([...new FormData(bench!)] as string[][])}`;
  // In the address, so that the parameters survive a reload.
  if (timer) history.replaceState(null, '', query);
  bench!.querySelector('iframe')!.contentWindow!.location.replace(bench!.action + query);
}

bench?.addEventListener('input', () => {
  clearTimeout(timer);
  timer = setTimeout(preview, 200);
});
if (bench) preview();
