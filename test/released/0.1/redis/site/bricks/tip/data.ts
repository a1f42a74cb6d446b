export const cache = false;
export default ({ page }, { req }) => ({ tip: `${req.query.name} is on page ${page}` });
