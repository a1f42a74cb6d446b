/** `order-list` is `orderList` in a pipeline's data. `CamelCase` in pipeline/types.ts does the same to types. */
export function dataKeyOf(name: string): string {
  return name.replace(/^[-_/ .]+/, '').replace(/[-_/ .]+(.?)/gu, (_match, letter: string) => letter.toUpperCase());
}

export function classOf(name: string): string {
  return `brk-${name.replace(/[^\p{L}\p{N}_-]+/gu, '-')}`;
}
