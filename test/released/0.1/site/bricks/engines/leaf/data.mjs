export default async ({ from }) => [from, 'leaf'];
