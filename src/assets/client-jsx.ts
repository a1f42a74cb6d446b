import path from 'node:path';
import { Project } from '../loader/project.js';

/**
 * A tsconfig.json may name brickpipe's JSX, for the views, and esbuild would follow it. That JSX is of no use in a
 * browser, so a client's file is given the pragma that undoes the setting. It goes last, to move no line.
 */
export function withBrowserJsx(source: string, file: string): string {
  if (!/\.[jt]sx$/i.test(file) || /@jsx(ImportSource|Runtime)\s/.test(source)) return source;
  if (new Project(path.dirname(file)).tsconfigOf(file)?.options.jsxImportSource !== 'brickpipe/jsx') return source;
  return `${source}\n/** @jsxRuntime classic */`;
}
