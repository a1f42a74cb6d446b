import { query } from './db.ts';
import type { Visitor } from './session.ts';

export interface Review {
  id: number;
  reviewer: string;
  rating: number;
  text: string;
  written: string;
}

export function findReviews(bookId: string): Promise<Review[]> {
  return query<Review>(
    `select reviews.id, users.name as reviewer, rating, text, written
     from reviews join users on users.id = user_id
     where book_id = ? order by reviews.id desc`,
    [bookId],
  );
}

export async function addReview(bookId: string, by: Visitor, draft: Pick<Review, 'rating' | 'text'>): Promise<Review> {
  const [saved] = await query<Omit<Review, 'reviewer'>>(
    'insert into reviews (book_id, user_id, rating, text) values (?, ?, ?, ?) returning id, rating, text, written',
    [bookId, by.id, draft.rating, draft.text],
  );
  return { ...saved!, reviewer: by.name };
}
