export const props = ['id', 'size?'];

export default async ({ id }: { id: number }) => ({ book: { id, title: 'Emma' } });
