import { once } from 'node:events';
import http from 'node:http';

/** What the browser's script does for a page with one live instance, over two connections of its own. */
export class OpenPage {
  html = '';
  fetches = 0;
  onHtml = () => {};
  error;
  #agent = new http.Agent({ keepAlive: true });
  #origin;
  #address;
  #isDue = false;
  #isBusy = false;

  /** The page and its instance come from `origin`, and the stream from `streamOrigin`, as behind a load balancer. */
  async open(origin, streamOrigin) {
    this.#origin = origin;
    this.html = await this.#text('/');
    this.#address = /<!--brick "([^"]+)"-->/.exec(this.html)[1];
    const stream = await this.#get(`${streamOrigin}${this.#address}~~${notesIn(this.html).live.join('~')}`, {
      accept: 'text/event-stream',
    });
    stream.on('error', () => {}).on('data', (text) => /(?<!event: ready\n)^data: \S/m.test(text) && this.#changed());
    await once(stream, 'data');
  }

  get isIdle() {
    return !this.#isBusy;
  }

  close() {
    this.#agent.destroy();
  }

  async #changed() {
    this.#isDue = true;
    if (this.#isBusy) return;
    this.#isBusy = true;
    try {
      while (this.#isDue) {
        this.#isDue = false;
        this.fetches++;
        this.html = await this.#text(this.#address);
        this.onHtml();
        // The script waits this long, on average, before it asks again.
        if (notesIn(this.html).again) setTimeout(() => this.#changed(), 750);
      }
    } catch (error) {
      this.error = error;
    }
    this.#isBusy = false;
  }

  async #text(url) {
    return (await (await this.#get(this.#origin + url)).toArray()).join('');
  }

  async #get(url, headers) {
    const [response] = await once(http.get(url, { agent: this.#agent, headers }), 'response');
    if (response.statusCode !== 200) throw new Error(`${url} answered ${response.statusCode}.`);
    return response.setEncoding('utf8');
  }
}

const notesIn = (html) => JSON.parse(/<!--\/brick (.*?)-->/.exec(html)[1]);
