import type { Handler } from 'brickpipe';

declare global {
  namespace Express {
    interface Request {
      user?: { name: string };
    }
  }
}

export const declaredUser: Handler = (req) => req.user.name.toUpperCase();
export const ownUser: Handler<unknown, { id: number }> = (req) => req.user.id.toFixed();
// @ts-expect-error: the user has no such field
export const wrongField: Handler = (req) => req.user.age;

export const renders: Handler = (_req, res, next) => {
  res.render({ title: 'Own view' });
  res.status(422).render('form', { problem: 'Wrong' });
  res.render('mail', {}, (error, html) => (error ? next(error) : res.send(html.trim())));
  res.render('mail', (error, html) => (error ? next(error) : res.send(html.trim())));
};
