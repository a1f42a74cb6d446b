import type { Mistakes } from '../base/mistakes.js';
import type { AssetSource, Built } from './built.js';
import { Bundler } from './bundler.js';
import { buildClients } from './clients.js';
import { buildStyles } from './styles.js';

export async function build(
  sources: AssetSource[],
  settings: { root: string; debug: boolean },
  mistakes: Mistakes,
): Promise<Built> {
  const bundler = new Bundler(settings, mistakes);
  try {
    const [styles, clients] = await Promise.all([buildStyles(sources, bundler), buildClients(sources, bundler)]);
    const links = new Map(sources.map(({ name }) => [name, { style: styles.get(name), ...clients.get(name) }]));
    return { files: bundler.files, links };
  } finally {
    await bundler.stop();
  }
}
