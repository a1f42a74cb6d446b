import express from 'express';
import express4 from 'express4';

const mount = (app) => (site) => app().use(site.express, site.notFound, site.errorHandler);

/** Every way to serve a site, as the `host` option of `serve`. */
export const hosts = [
  ['its own server', undefined],
  ['Express 5', mount(express)],
  ['Express 4', mount(express4)],
];

/** A POST that asks for its errors as JSON. */
export function post(body, contentType, headers = {}) {
  return {
    method: 'POST',
    body,
    headers: { accept: 'application/json', ...(contentType && { 'content-type': contentType }), ...headers },
  };
}
