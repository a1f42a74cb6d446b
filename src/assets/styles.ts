import path from 'node:path';
import { addFile, type AssetSource } from './built.js';
import type { Bundler } from './bundler.js';

/** Builds one file for each brick with a style, and returns their names by brick. */
export async function buildStyles(sources: AssetSource[], bundler: Bundler): Promise<Map<string, string>> {
  const styled = sources.filter(({ style }) => style);
  const names = new Map<string, string>();
  if (styled.length === 0) return names;

  // Imports are taken in first, and scoped with the rest. Nesting has to last until then.
  const entryPoints = styled.map(({ style }, index) => ({ in: style!, out: String(index) }));
  const [outputs, { scopeStyle }, { default: postcss }] = await Promise.all([
    bundler.bundle({ entryPoints, target: 'esnext', minifyWhitespace: !bundler.debug }),
    import('./scope.js'),
    import('postcss'),
  ]);
  await Promise.all(
    outputs.map(async (output) => {
      const { name, className } = styled[Number(path.parse(output.name).name)]!;
      const sheet = postcss.parse(output.content, { map: false });
      scopeStyle(sheet, className);
      const css = await bundler.finishCss(sheet.toString());
      if (css.length > 0) names.set(name, addFile(bundler.files, name, '.css', css));
    }),
  );
  return names;
}
