module.exports = async ({ id }) => ({ odd: id % 2 === 1 });
