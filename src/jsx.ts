export { action, Assets, ContentFor, ContentOf, Fill, Fragment, Include, Layout, raw, url } from './jsx/components.js';
export { createElement } from './jsx/runtime.js';

export type { JSX } from './jsx/elements.js';
export type { View } from './jsx/view.js';
