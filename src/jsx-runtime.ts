// What compilers import for JSX, as both jsx-runtime and jsx-dev-runtime.
export { Fragment } from './jsx/components.js';
export { jsx, jsx as jsxDEV, jsx as jsxs } from './jsx/runtime.js';

export type { JSX } from './jsx/elements.js';
