export { action, asset, Assets, ContentFor, ContentOf, Fill } from './engines/jsx/api/components.js';
export { Fragment, Include, Layout, raw, url, createElement } from './engines/jsx/api/components.js';

export type { JSX, View } from './engines/jsx/api/elements.js';
