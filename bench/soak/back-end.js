// The service behind the remote brick.
import { address, ready } from '../harness/child.js';
import { createServer } from 'node:http';
import { briefly, drawFault, struck, tooLong } from '../sites/soak/fate.js';

const FAULTS = {
  'service resets the connection': (res) => res.socket.resetAndDestroy(),
  'service resets in mid-answer': (res, html) => res.write(html.slice(0, 20), () => res.socket?.resetAndDestroy()),
  'service answers 500': (res) => res.writeHead(500).end('<p id="weather">an error page</p>'),
  'service hangs'() {},
  'service is late': (res, html) => tooLong().then(() => res.end(html)),
};

const server = createServer(async (req, res) => {
  const html = `<p id="weather">visit ${req.url.slice(1)}</p>`;
  res.setHeader('content-type', 'text/html; charset=utf-8');
  const fault = drawFault(Object.keys(FAULTS));
  if (fault) return FAULTS[fault](res, html);
  await briefly();
  res.end(html);
});
await ready(server.listen(address), { counts: () => ({ struck }) });
