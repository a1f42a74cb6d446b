// The service behind the remote brick, and the database of notes.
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

/** For each product, the notes that were saved. */
const notes = {};

function answerNotes({ method, url }, res) {
  const [, , product, note] = url.split('/');
  const saved = (notes[product] ??= []);
  if (method === 'POST') saved.push(Number(note));
  res.end(JSON.stringify({ count: saved.length }));
}

const server = createServer(async (req, res) => {
  if (req.url.startsWith('/notes/')) return answerNotes(req, res);
  const html = `<p id="weather">visit ${req.url.slice(1)}</p>`;
  res.setHeader('content-type', 'text/html; charset=utf-8');
  const fault = drawFault(Object.keys(FAULTS));
  if (fault) return FAULTS[fault](res, html);
  await briefly();
  res.end(html);
});
server.keepAliveTimeout = 0;
await ready(server.listen(address), { counts: () => ({ struck }), notes: () => notes });
