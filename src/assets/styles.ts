import path from 'node:path';
import { addFile, type AssetSource } from './built.js';
import type { Bundler } from './bundler.js';

interface Style {
  file: string;
  stem: string;
  /** The class that it is scoped to, if any. */
  className?: string;
}

/** Builds one file for each of the site's own stylesheets, and returns their names in the same order. */
export async function buildSiteStyles(files: string[], bundler: Bundler): Promise<string[]> {
  const names = await buildStyles(
    files.map((file) => ({ file, stem: path.parse(file).name })),
    bundler,
  );
  return [...new Set(names)].filter((name) => name !== undefined);
}

/** Builds one file for each brick with a style, and returns their names by brick. */
export async function buildBrickStyles(
  sources: AssetSource[],
  bundler: Bundler,
): Promise<Map<string, string | undefined>> {
  const styles = sources.flatMap(({ name, style, className }) => (style ? { file: style, stem: name, className } : []));
  const names = await buildStyles(styles, bundler);
  return new Map(styles.map(({ stem }, index) => [stem, names[index]]));
}

/** A style that comes to nothing gets no file, and no name. */
async function buildStyles(styles: Style[], bundler: Bundler): Promise<(string | undefined)[]> {
  if (styles.length === 0) return [];

  // Imports are taken in first, and scoped with the rest. Nesting has to last until then.
  const entryPoints = styles.map(({ file }, index) => ({ in: file, out: String(index) }));
  const [outputs, { parse }, { scopeStyle }, { unnest }] = await Promise.all([
    bundler.bundle({ entryPoints, target: 'esnext', minifyWhitespace: !bundler.debug }),
    import('postcss'),
    import('./scope.js'),
    import('./unnest.js'),
  ]);
  const bundled = new Map(outputs.map(({ name, content }) => [name, content]));
  return Promise.all(
    styles.map(async ({ stem, className }, index) => {
      const sheet = parse(bundled.get(`${index}.css`) ?? '', { map: false });
      if (className) scopeStyle(sheet, className);
      else unnest(sheet);
      const css = await bundler.finishCss(sheet.toString());
      return css.length > 0 ? addFile(bundler.files, stem, '.css', css) : undefined;
    }),
  );
}
