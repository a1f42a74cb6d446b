import { Agent, get } from 'node:http';
import { BROWSER } from '../harness/timing.js';
import { checkVisit, visitOf } from './page.js';

const AT_ONCE = 100;
const LEAVING = 0.1;
/** Far beyond any brick's timeout, and short of the page's deadline. */
const PATIENCE = 10_000;

/** Visits the page, and keeps count of what came of it. */
export class Visitors {
  sent = 0;
  left = 0;
  whole = 0;
  slowest = 0;
  /** For each part, how many pages showed its fallback. */
  fallbacks = {};
  violations = [];
  #origin;

  constructor(origin) {
    this.#origin = origin;
  }

  /** Resolves when `total` visits have been made since the start, and all are over. Stops early if many go wrong. */
  async visitUntil(total) {
    const agent = new Agent({ keepAlive: true });
    const oneByOne = async () => {
      while (this.sent < total && this.violations.length < AT_ONCE) await this.#visit(visitOf(this.sent++), agent);
    };
    await Promise.all(Array.from({ length: AT_ONCE }, oneByOne));
    agent.destroy();
  }

  async #visit(visit, agent) {
    const request = get(this.#origin + visit.path, { agent, headers: BROWSER });
    try {
      if (Math.random() < LEAVING) await this.#leave(request);
      else await this.#stay(request, visit);
    } catch (error) {
      this.violations.push(`Visit ${visit.number}: ${error.message}`);
    }
  }

  /** Hangs up within 20 ms of asking, or at the first byte if that comes sooner. */
  async #leave(request) {
    await new Promise((resolve, reject) => {
      request.on('finish', () => setTimeout(resolve, Math.random() * 20));
      request.on('response', resolve).on('error', reject);
    });
    request.destroy();
    this.left++;
  }

  async #stay(request, visit) {
    const start = performance.now();
    const timer = setTimeout(() => request.destroy(new Error(`no whole page in ${PATIENCE} ms`)), PATIENCE);
    try {
      const response = await new Promise((resolve, reject) => request.on('response', resolve).on('error', reject));
      let body = '';
      for await (const chunk of response.setEncoding('utf8')) body += chunk;
      for (const part of checkVisit(visit, response.statusCode, body)) {
        this.fallbacks[part] = (this.fallbacks[part] ?? 0) + 1;
      }
    } finally {
      clearTimeout(timer);
    }
    this.whole++;
    this.slowest = Math.max(this.slowest, performance.now() - start);
  }
}
