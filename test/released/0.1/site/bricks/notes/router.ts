export default class Notes {
  routes = {
    'get /notes': 'list',
    'get /notes/:id': 'show',
    'put, patch /notes/:id': 'save',
    'get /notes/*rest': 'missing',
  };
  name = { show: 'note' };
  #notes = new Map([['1', 'Buy milk']]);

  list() {
    return [...this.#notes.keys()];
  }
  show(req, res, next) {
    const text = this.#notes.get(req.params.id);
    return text === undefined ? next() : { text };
  }
  save(req, res) {
    this.#notes.set(req.params.id, req.body.text);
    res.sendStatus(204);
  }
  missing(req, res) {
    res.status(404).json({ missing: req.params.rest });
  }
}
