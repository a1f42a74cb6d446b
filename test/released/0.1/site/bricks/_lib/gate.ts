// Holds a slow brick until a request for /release, so that nothing depends on a clock.
const waiting: (() => void)[] = [];

export const held = () => new Promise<void>((resolve) => waiting.push(resolve));
export const release = () => waiting.splice(0).forEach((resolve) => resolve());
