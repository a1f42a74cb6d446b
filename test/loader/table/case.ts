/**
 * A case is a site of one brick, `a`, and what that brick's data handler `gives`. The host imports the case's `before`
 * file ahead of the site and its `after` file once the brick has run; the default export of `after` then gives the result.
 */
export const data = (source, gives, others = {}) => ({ files: { 'bricks/a/data.ts': source, ...others }, gives });

export const tsconfig = (compilerOptions, rest) => JSON.stringify({ compilerOptions, ...rest });
