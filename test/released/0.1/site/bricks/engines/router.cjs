exports.url = '/engines/:name';
exports.get = (req, res) => {
  res.locals.items = ['<a>', 'b'];
  res.render({ filename: 'only data' });
};
