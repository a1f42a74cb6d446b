import { MessageChannel } from 'node:worker_threads';
import { Module } from './node.js';

/** Before these versions `registerHooks` is missing, or breaks CommonJS beside another loader's hooks. */
function hasSoundHooks(): boolean {
  const [major = 0, minor = 0, patch = 0] = process.versions.node.split('.').map(Number);
  const [leastMinor, leastPatch] = { 22: [22, 3], 24: [11, 1], 25: [1, 0] }[major] ?? [major > 25 ? 0 : Infinity, 0];
  return minor > leastMinor! || (minor === leastMinor && patch >= leastPatch!);
}

/** The same two hooks as in `Hooks`, for the thread in which an older Node runs them. */
const THREAD_HOOKS = `
import { receiveMessageOnPort } from 'node:worker_threads';
const sources = new Map();
let port;
function sourceOf(url) {
  for (let next; (next = receiveMessageOnPort(port)); ) sources.set(...next.message);
  return sources.get(url);
}
export const initialize = (data) => void (port = data);
export const resolve = (url, context, next) =>
  sourceOf(url) === undefined ? next(url, context) : { url, format: 'module', shortCircuit: true };
export const load = (url, context, next) =>
  sourceOf(url) === undefined ? next(url, context) : { source: sourceOf(url), format: 'module', shortCircuit: true };
`;

/** Hands Node the source of the ES modules that it is given. Every other URL passes by untouched. */
export class Hooks {
  /** Whether the hooks also see what a `require`d ES module imports. */
  readonly reachRequire = hasSoundHooks();
  /**
   * In a thread they cost a millisecond for each module, also the host's and its packages'. But in Node 22.12 and 23, a module that throws as it is
   * required may also leave an unhandled rejection.
   */
  readonly areWorthSkipping = !this.reachRequire && !/^(22\.12|23)\./.test(process.versions.node);
  readonly sources = new Map<string, string>();
  #send: ((url: string, source: string) => void) | undefined;
  #registered = false;

  provide(url: string, source: string): void {
    this.sources.set(url, source);
    this.#send?.(url, source);
  }

  register(): void {
    if (this.#registered) return;
    this.#registered = true;
    if (this.reachRequire) this.#registerHere();
    else this.#registerInThread();
  }

  #registerHere(): void {
    const { sources } = this;
    const taken = { format: 'module', shortCircuit: true };
    Module.registerHooks({
      resolve: (url, context, next) => (sources.has(url) ? { url, ...taken } : next(url, context)),
      load: (url, context, next) => (sources.has(url) ? { source: sources.get(url), ...taken } : next(url, context)),
    });
  }

  #registerInThread(): void {
    const { port1, port2 } = new MessageChannel();
    Module.register(`data:text/javascript,${encodeURIComponent(THREAD_HOOKS)}`, { data: port2, transferList: [port2] });
    this.#send = (url, source) => port1.postMessage([url, source]);
    for (const [url, source] of this.sources) this.#send(url, source);
  }
}
