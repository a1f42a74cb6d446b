export default async () => {
  throw new Error('Sorry, but this is a secret');
};
