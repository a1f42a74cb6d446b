// Compiles and bundles the Marko page ahead of time, as a production build does. Run it from bench/.
import path from 'node:path';
import compiler from '@marko/compiler';
import { build } from 'esbuild';

const marko = {
  name: 'marko',
  setup({ onLoad }) {
    onLoad({ filter: /\.marko$/ }, async (file) => {
      const { code } = await compiler.compileFile(file.path, { output: 'html', optimize: true, modules: 'cjs' });
      return { contents: code };
    });
  },
};

await build({
  entryPoints: [path.join(import.meta.dirname, 'shop.marko')],
  outfile: path.join(import.meta.dirname, '../../node_modules/.cache/shop.cjs'),
  bundle: true,
  packages: 'external',
  platform: 'node',
  plugins: [marko],
});
