export default async ({ user }) => [`Emma for ${user.name}`];
