/** The inspector's pages are made on the server. This keeps the requests fresh, and renders a brick as one types. */
export const SCRIPT = `
const side = document.getElementById('side');
const scrollKey = 'brickpipe:' + location.pathname;
if (side) side.scrollTop = sessionStorage[scrollKey] ?? 0;
addEventListener('pagehide', () => (sessionStorage[scrollKey] = document.getElementById('side')?.scrollTop ?? 0));

// The reload script passes on the server's events.
if (/^\\/_bricks\\/?$/.test(location.pathname)) {
  let due = false;
  const refresh = () => {
    if (due) return;
    due = true;
    setTimeout(async () => {
      due = false;
      const page = new DOMParser().parseFromString(await (await fetch(location.href)).text(), 'text/html');
      if (!page.getElementById('side')) return;
      if (!side) return location.reload();
      side.replaceChildren(...page.getElementById('side').childNodes);
      // A request that was chosen stays as it is, with whatever has been opened or selected in it.
      if (!location.search) document.getElementById('main').replaceWith(page.getElementById('main'));
    }, 100);
  };
  addEventListener('brickpipe:request', refresh);
}

const form = document.querySelector('.bench');
if (form) {
  const fault = form.querySelector('output');
  let timer;
  const show = () => {
    try {
      JSON.parse(form.elements.params.value || '{}');
    } catch {
      return Object.assign(fault, { hidden: false, value: 'not JSON' });
    }
    fault.hidden = true;
    form.querySelector('iframe').contentWindow.location.replace(form.action + '?' + query());
  };
  const query = () => new URLSearchParams(new FormData(form));
  form.addEventListener('input', () => {
    clearTimeout(timer);
    // In the address, so that the parameters survive a reload.
    timer = setTimeout(() => (history.replaceState(null, '', '?' + query()), show()), 200);
  });
  show();
}
`;
