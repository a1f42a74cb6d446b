import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { Brick, createSite, type Handler, Lego, type SiteOptions } from 'brickpipe';
import DefaultLego from 'brickpipe/lego';
import { redisStore } from 'brickpipe/redis';
import { testSite } from 'brickpipe/testing';
import express from 'express';
import { greeting } from './view.js';
import { visit } from './visit.cjs';

assert.equal(String(greeting({ name: '<Ada>', blocks: {} })), '<p style="margin-top:1px;">&lt;Ada&gt;<br></p>');
assert.equal(DefaultLego, Lego);
assert.equal(createRequire(import.meta.url)('brickpipe').Lego, Lego);
assert.equal(typeof testSite, 'function');
assert.throws(() => redisStore('redis://127.0.0.1'), /npm install ioredis/);

const User = Brick.create('User', async ({ id }: { id: number }) => ({ name: `User ${id}` }));
const data = await new Lego().start({ id: 7 }).pipe(User).done();
// @ts-expect-error The pipeline's types have come along.
assert.equal(data.User?.age, undefined);

const handler: Handler = (req, res) => res.render({ id: req.param('id') });
const options: SiteOptions = { use: [express.json()], routes: [{ method: 'get', url: '/echo/:id', handler }] };
const site = await createSite(options);
const statuses = await visit(express().use('/shop', site.express, site.notFound, site.errorHandler));
await site.close();
console.log(JSON.stringify({ ...statuses, user: data.User?.name }));
