// Over HTTP/1.1 a browser opens six connections to a host, for all its windows.

/** Whether this window may keep a stream open until the signal aborts, as one of `count` with this name. */
export async function takeSlot(name: string, count: number, signal: AbortSignal): Promise<boolean> {
  const [page] = performance.getEntriesByType('navigation') as PerformanceNavigationTiming[];
  if (!navigator.locks || !page?.nextHopProtocol.startsWith('http/1')) return true;
  const released = new Promise((resolve) => signal.addEventListener('abort', resolve));
  for (let slot = 0; slot < count; slot++) {
    const isTaken = await new Promise((resolve) => {
      const hold = (lock: Lock | null): unknown => (resolve(lock), lock && released);
      navigator.locks.request(`brickpipe.${name}.${slot}`, { ifAvailable: true }, hold).catch(resolve);
    });
    if (isTaken) return true;
  }
  return false;
}
