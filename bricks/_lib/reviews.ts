import { query } from './db.ts';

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

export async function addReview(bookId: string, userId: number, rating: number, text: string): Promise<void> {
  await query('insert into reviews (book_id, user_id, rating, text) values (?, ?, ?, ?)', [
    bookId,
    userId,
    rating,
    text,
  ]);
}
