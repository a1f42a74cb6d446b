import { type Action, invalid } from 'brickpipe';
import { notes } from './data.ts';

const add: Action = async (_props, { req }) => {
  if (!req.body.text) throw invalid({ text: 'Write something' });
  notes.push(req.body.text);
  await req.site.invalidate('notes');
};

export const actions = { add };
