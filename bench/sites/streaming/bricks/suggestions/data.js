import { setTimeout } from 'node:timers/promises';

export default () => setTimeout(500, { suggestion: 'A teapot' });
