import type { Handler } from 'brickpipe';
import { z } from 'zod';
import type { Book } from '../_lib/books.ts';
import { addReview } from '../_lib/reviews.ts';
import type { Visitor } from '../_lib/session.ts';

export const url = '/books/:bookId';
export const json = true;
export const auth = { post: true };

const stars = 'Choose from one to five stars.';
const Draft = z.object({
  rating: z.coerce.number(stars).int(stars).min(1, stars).max(5, stars),
  text: z
    .string('Write a few words about the book.')
    .trim()
    .min(10, 'Say a little more: at least 10 characters.')
    .max(1000, 'Keep it to 1,000 characters.'),
});

// Checked here and not by `input`, because a mistake should bring the form back rather than an error page.
export const post: Handler<unknown, Visitor> = async (req, res) => {
  const book = res.locals.book as Book;
  const { data, error } = Draft.safeParse(req.body);
  if (error) return res.status(422).render({ draft: req.body, problems: z.flattenError(error).fieldErrors });

  const review = await addReview(book.id, req.user, data);
  await req.site.invalidate(`book:${book.id}`);
  await req.site.publish(`reviews:${book.id}`, review);
  res.redirect(303, `${req.site.url('book-page', { bookId: book.id })}#review-${review.id}`);
};
