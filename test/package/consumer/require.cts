import assert from 'node:assert/strict';
import { createSite, Lego as NamedLego, type Site } from 'brickpipe';
import { raw } from 'brickpipe/jsx';
import { jsxDEV } from 'brickpipe/jsx/jsx-dev-runtime';
import Lego = require('brickpipe/lego');
import { redisStore } from 'brickpipe/redis';
import { testSite } from 'brickpipe/testing';
import express from 'express';
import { visit } from './visit.cjs';

assert.equal(String(jsxDEV('p', { children: raw('<br>') })), '<p><br></p>');
assert.equal(Lego, NamedLego);
assert.equal(typeof testSite, 'function');
assert.throws(() => redisStore('redis://127.0.0.1'), /npm install ioredis/);

async function main(): Promise<void> {
  const User = Lego.Brick.create('User', async ({ id }: { id: number }) => ({ name: `User ${id}` }));
  const lego: Lego = new Lego();
  const data = await lego.start({ id: 7 }).pipe(User).done();
  // @ts-expect-error The pipeline's types have come along.
  assert.equal(data.User?.age, undefined);

  const site: Site = await createSite();
  const statuses = await visit(express().use('/shop', site.express, site.notFound, site.errorHandler));
  await site.close();
  console.log(JSON.stringify({ ...statuses, user: data.User?.name }));
}

void main();
