import { flags } from '../../../../harness/flags.js';

export const props = flags.props ? ['product'] : undefined;
