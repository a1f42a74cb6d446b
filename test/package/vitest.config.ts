import { defineConfig } from 'vitest/config';

// These checks install from the registry, so they are run by `npm run test:package` and not by `npm test`.
export default defineConfig({
  test: { dir: import.meta.dirname, include: ['*.check.ts'], testTimeout: 120_000, hookTimeout: 180_000 },
});
