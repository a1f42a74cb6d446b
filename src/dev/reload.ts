import type { IncomingMessage, ServerResponse } from 'node:http';
import { addScript } from './add-script.js';

const SCRIPT_PATH = '/_bricks/reload.js';
const EVENTS_PATH = '/_bricks/reload';

// A browser opens six connections to a host at most, so only a tab that can be seen holds one.
const SCRIPT = `(() => {
  const version = document.currentScript.dataset.version;
  let source, timer, failures = 0, leftAt = -Infinity;
  const tellOfRequest = () => dispatchEvent(new Event('brickpipe:request'));
  function connect() {
    clearTimeout(timer);
    source?.close();
    if (document.hidden) return;
    source = new EventSource(location.origin + '${EVENTS_PATH}');
    source.onmessage = ({ data }) => {
      failures = 0;
      // The inspector may have missed some while it was not connected.
      tellOfRequest();
      // A form that is being sent may itself change a file, and a reload would cancel it.
      if (data !== version) timer = setTimeout(() => location.reload(), Math.max(0, leftAt + 2000 - performance.now()));
    };
    source.addEventListener('request', tellOfRequest);
    source.onerror = () => {
      source.close();
      timer = setTimeout(connect, Math.min(failures++ * 250, 2000));
    };
  }
  document.addEventListener('visibilitychange', connect);
  addEventListener('beforeunload', () => (leftAt = performance.now()));
  connect();
})();
`;

/** Tells browsers which version of the site is being served. A page from another version reloads. */
export class Reloader {
  readonly #listeners = new Set<ServerResponse>();
  #version: string;

  constructor(version: string) {
    this.#version = version;
  }

  /** Answers the reload script's own requests, and returns true. Any other gets the script if its answer is a page. */
  intercept(req: IncomingMessage, res: ServerResponse): boolean {
    // Each request comes through the supervisor on a connection of its own, and so to the newest version.
    res.shouldKeepAlive = false;
    if (req.url === SCRIPT_PATH) {
      res.writeHead(200, { 'Content-Type': 'text/javascript', 'Cache-Control': 'no-store' }).end(SCRIPT);
    } else if (req.url === EVENTS_PATH) {
      res.writeHead(200, { 'Content-Type': 'text/event-stream', 'Cache-Control': 'no-store' });
      res.write(`data: ${this.#version}\n\n`);
      this.#listeners.add(res.on('close', () => this.#listeners.delete(res)));
    } else {
      addScript(req, res, { src: SCRIPT_PATH, connectsTo: EVENTS_PATH, version: this.#version });
      return false;
    }
    return true;
  }

  announce(version: string): void {
    this.#version = version;
    for (const res of this.#listeners) res.write(`data: ${version}\n\n`);
  }

  /** The inspector shares the stream, rather than take another of the browser's connections. */
  tellOfRequest(): void {
    for (const res of this.#listeners) res.write('event: request\ndata:\n\n');
  }

  /** Browsers connect again at once, and wait at the supervisor for the next version. */
  close(): void {
    for (const res of this.#listeners) res.end();
    this.#listeners.clear();
  }
}
