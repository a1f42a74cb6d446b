import { type Instance, instances, onChange } from './instances.js';
import { remembered } from './memory.js';
import { refresh } from './refresh.js';

export function noteChanged(instance: Instance): void {
  remembered('changed').add(instance.says.kind);
}

/** After Back or Forward, the browser may show its copy of the page from before an action. */
export function watchHistory(): void {
  const [navigation] = performance.getEntriesByType('navigation') as PerformanceNavigationTiming[];
  if (navigation?.type !== 'back_forward') return;
  const seen = new WeakSet<Instance>();
  onChange(() => {
    for (const instance of instances) {
      if (!seen.has(instance) && !instance.notes.lazy && remembered('changed').has(instance.says.kind))
        void refresh(instance);
      seen.add(instance);
    }
  });
}
