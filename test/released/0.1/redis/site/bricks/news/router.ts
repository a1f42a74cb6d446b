export const url = '/news';

export function events(stream) {
  stream.subscribe('news', (payload) => stream.send({ payload }));
  stream.send('listening');
}
