import { WORK } from '../../figures.js';

export default function compute() {
  const end = performance.now() + WORK;
  let rows = 0;
  while (performance.now() < end) rows++;
  return { rows };
}
