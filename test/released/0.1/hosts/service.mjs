// The other service, whose HTML the sites' remote bricks show.
import { createServer } from 'node:http';

const LINKS = [
  '<https://cdn.example/reviews.css>; rel="stylesheet"',
  '<https://cdn.example/reviews.js>; rel="fragment-script"',
  '<https://cdn.example/reviews.mjs>; rel="fragment-script"; type=module',
].join(', ');

export const createService = () =>
  createServer((req, res) => {
    const html = { 'content-type': 'text/html; charset=utf-8' };
    const language = req.headers['accept-language'] ?? 'any language';
    if (req.url.startsWith('/reviews/'))
      res.writeHead(200, { ...html, link: LINKS }).end(`<q>${req.url}, ${language}</q>`);
    else if (req.url === '/text') res.writeHead(200, { 'content-type': 'text/plain' }).end('1 < 2');
    else if (req.url === '/gone') res.writeHead(410, html).end('<p>Sold</p>');
    else if (req.url === '/moved') res.writeHead(302, { location: '/elsewhere' }).end();
    else res.writeHead(500, html).end('<p>Broken</p>');
  });
