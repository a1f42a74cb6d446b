export interface Book {
  id: number;
  title: string;
  cents: number;
}

export const books: Book[] = [
  { id: 1, title: 'Emma', cents: 499 },
  { id: 2, title: 'Tom & <Jerry>', cents: 1250 },
];
