export const url = '/cover';
export const uploads = { fileSize: 20, files: 1 };

export const post = (req) => ({
  fields: req.body,
  files: req.files.map(({ fieldname, originalname, mimetype, size, buffer }) => ({
    fieldname,
    originalname,
    mimetype,
    size,
    text: String(buffer),
  })),
});
