import type { EventStream } from 'brickpipe';

export const url = '/news';

export function events(stream: EventStream, req) {
  stream.send({ after: stream.lastEventId }, { id: 8 });
  stream.send('two\nlines', { event: 'text' });
  stream.subscribe<{ name: string }>('news', async (payload) => {
    await stream.render('letter', payload, { event: 'letter', id: 'last' });
    stream.close();
  });
  return req.site.publish('news', { name: 'Cy' });
}
