import type { BrickRequest, EventStream } from 'brickpipe';

export const url = '/books/:bookId/reviews';
export const json = true;

// Server-sent events on the same URL: each new review, as HTML, for client.ts to put in the list.
export function events(stream: EventStream, req: BrickRequest) {
  stream.subscribe(`reviews:${req.params.bookId}`, (review) => stream.render('review', { review }));
}
