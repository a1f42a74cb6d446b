// All of one shape and length, so that the first and the last differ in nothing but their place. Their order here is
// also their order in the sorted table.
const names = Array.from({ length: 1000 }, (_, index) => `kind-${String(index + 1).padStart(4, '0')}`);

export const routes = names.map((name) => ({
  name,
  url: `/api/${name}/:id`,
  handler: (req, res) => void res.end(`${name} ${req.params.id}`),
}));

const caseOf = (name) => ({ name, path: `/api/${name}/42`, answer: `${name} 42` });

export const cases = { first: caseOf(names[0]), last: caseOf(names.at(-1)) };
