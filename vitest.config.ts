import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (file: string) => fileURLToPath(new URL(`src/${file}.ts`, import.meta.url));

export default defineConfig({
  resolve: {
    alias: [
      { find: /^brickpipe$/, replacement: source('index') },
      { find: /^brickpipe\/(lego|redis|jsx|testing)$/, replacement: source('$1') },
      { find: /^brickpipe\/jsx\/jsx(-dev)?-runtime$/, replacement: source('jsx-runtime') },
    ],
  },
  test: {
    include: ['test/**/*.test.ts'],
    exclude: ['test/.tmp/**'],
    testTimeout: 30_000,
    hookTimeout: 60_000,
    coverage: {
      include: ['src/**/*.ts'],
      // These are tested in Chromium and in child processes, where coverage can't see them.
      exclude: ['src/{browser,cli,dev}/**', 'src/bin.ts'],
      reporter: ['text-summary', 'html'],
      thresholds: { lines: 95, functions: 94, branches: 90 },
    },
  },
});
