import { drawFault, tolerateOutage } from '../../fate.js';

export const actions = {
  async add({ id }, { input, req }) {
    const fault = drawFault(['action throws before it saves']);
    if (fault) throw new Error('Planned fault');
    const response = await fetch(`${process.env.BACK_END}/notes/${id}/${input.note}`, { method: 'POST' });
    await response.json();
    await req.site.invalidate(`notes:${id}`).catch(tolerateOutage);
  },
};
