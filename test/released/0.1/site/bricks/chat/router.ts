import type { SocketRequest } from 'brickpipe';

export const url = '/chat/:room';
export const auth = true;

export function connection(socket, req: SocketRequest<unknown, { sub: string }>) {
  const topic = `chat:${req.params.room}`;
  req.subscribe(topic, (line) => socket.send(JSON.stringify(line)));
  socket.on('message', (line) =>
    req.site.publish(topic, { room: req.params.room, from: req.user.sub, said: JSON.parse(line) }),
  );
}
