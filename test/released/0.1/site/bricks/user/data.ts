export default async ({ userId }) => ({ name: `Customer ${userId}` });
