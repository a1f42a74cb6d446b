import { data, esmOnly, tsconfig } from './case.js';

const legacy = tsconfig({ experimentalDecorators: true, emitDecoratorMetadata: true, target: 'es2021' });
const fields = `class Base { id = 1; } class Row extends Base { id!: number; } export default () => new Row().id ?? 'reset';`;

/** Decorators and class fields, and the libraries that lean on them. */
export const CLASSES = {
  'standard decorators': data(
    `import { double, named } from '../../decorators';
     @named class Sum { @double n = 2; @double accessor m = 3; static label: string; constructor(public k = 1) {} }
     export default () => { const { n, m, k } = new Sum(); return [n, m, k, Sum.label, Sum.name]; };`,
    [4, 6, 1, 'class Sum', 'Sum'],
    {
      'decorators.ts': `const twice = (n: number) => n * 2;
        export const double = (_: unknown, { kind }) => (kind === 'field' ? twice : { init: twice });
        export const named = (_: unknown, context) =>
          void context.addInitializer(function () { this.label = context.kind + ' ' + context.name; });`,
    },
  ),
  'experimentalDecorators, on a class, a field, a method and a parameter': esmOnly(
    data(
      `const seen: unknown[] = [];
     const note = (_: unknown, name = 'class', index?: unknown) => void seen.push(typeof index === 'number' ? index : name);
     @note class A { @note id!: number; @note run(@note a: string) {} }
     export default () => seen;`,
      ['id', 0, 'run', 'class'],
      { 'tsconfig.json': tsconfig({ experimentalDecorators: true }) },
    ),
  ),
  'emitDecoratorMetadata, with types from other files': data(
    `import 'reflect-metadata';
     import { Service, Shape, Role, Level } from '../../types'; import { Ambient } from '../../ambient';
     const note = () => {};
     @note class A { constructor(a: Service, b: Shape, c: Role, d: Level, e: Ambient, f: Date, g: string[]) {} }
     export default () => Reflect.getMetadata('design:paramtypes', A).map(({ name }) => name);`,
    ['Service', 'Object', 'String', 'Number', 'Object', 'Date', 'Array'],
    {
      'tsconfig.json': legacy,
      'types.ts': `export class Service {} export interface Shape {} export enum Role { A = 'a' } export enum Level { A }`,
      'ambient.d.ts': 'export interface Ambient {}',
    },
  ),
  'an accessor with no decorator': data(`class A { accessor n = 7; } export default () => new A().n;`, 7),
  'experimentalDecorators in a tsconfig that leaves the file out': data(
    `const note = () => {}; @note class A {} export default () => A.name;`,
    /data\.ts: .*"include" covers this file/,
    { 'tsconfig.json': tsconfig({ experimentalDecorators: true }, { include: ['src'] }) },
  ),
  'a field with no value and no tsconfig.json, which hides nothing that is inherited': data(
    `class Base { id = 1; get title() { return 'Emma'; } }
     class Row extends Base { id!: number; title!: string; note?: string; size = 2; }
     export default () => [new Row().id, new Row().title, Object.keys(new Row())];`,
    [1, 'Emma', ['id', 'note', 'size']],
  ),
  'fields that are assigned, since there is experimentalDecorators and no target': data(
    `import { Plain } from '../../plain';
     const loud = (on: object, key: string) => void Object.defineProperty(on, key, { set(text) { this.said = text + '!'; } });
     class Row extends Plain { @loud word = 'hi'; @loud other!: string; id!: number; static kind: string; static n = 3; }
     export default () => [Object.entries(new Row()), Object.keys(Row)];`,
    [
      [
        ['id', 1],
        ['said', 'hi!'],
      ],
      ['n'],
    ],
    {
      'tsconfig.json': tsconfig({ experimentalDecorators: true }),
      'plain.ts': 'export class Plain { id = 1; note?: string; }',
    },
  ),
  'useDefineForClassFields off': data(fields, 1, { 'tsconfig.json': tsconfig({ useDefineForClassFields: false }) }),
  'useDefineForClassFields off by the target': data(fields, 1, { 'tsconfig.json': tsconfig({ target: 'ES2020' }) }),
  'useDefineForClassFields on by the target': data(fields, 'reset', {
    'tsconfig.json': tsconfig({ target: 'ES2022' }),
  }),

  'TypeORM entities that refer to each other': data(
    `import 'reflect-metadata';
     import { DataSource } from 'typeorm';
     import { Author } from '../../author'; import { Book } from '../../book';
     export default async () => {
       const source = await new DataSource({ type: 'sqljs', entities: [Author, Book], synchronize: true }).initialize();
       const author = await source.getRepository(Author).save({ name: 'Ada' });
       await source.getRepository(Book).save({ pages: 7, author });
       const [book] = await source.getRepository(Book).find({ relations: { author: true } });
       return [book, book instanceof Book];
     };`,
    [{ id: 1, pages: 7, author: { id: 1, name: 'Ada' } }, true],
    {
      'tsconfig.json': legacy,
      'author.ts': `import { Column, Entity, OneToMany, PrimaryGeneratedColumn, Relation } from 'typeorm'; import { Book } from './book';
        @Entity() export class Author {
          @PrimaryGeneratedColumn() id!: number;
          @Column() name!: string;
          @OneToMany(() => Book, (book) => book.author) books!: Relation<Book[]>;
        }`,
      'book.ts': `import { Column, Entity, ManyToOne, PrimaryGeneratedColumn } from 'typeorm'; import { Author } from './author';
        @Entity() export class Book {
          @PrimaryGeneratedColumn() id!: number;
          @Column() pages!: number;
          @ManyToOne(() => Author, (author) => author.books) author!: Author;
        }`,
    },
  ),
  'a drizzle schema': data(
    `import { eq } from 'drizzle-orm'; import { drizzle } from 'drizzle-orm/sql-js'; import initSqlJs from 'sql.js';
     import * as schema from '../../schema';
     export default async () => {
       const client = new (await initSqlJs()).Database();
       client.run('create table books (id integer primary key, title text)');
       const db = drizzle(client, { schema });
       await db.insert(schema.books).values([{ title: 'Emma' }, { title: 'Kim' }]);
       return [await db.select().from(schema.books).where(eq(schema.books.id, 2)), Object.keys(db.query)];
     };`,
    [[{ id: 2, title: 'Kim' }], ['books']],
    {
      'schema.ts': `import { integer, sqliteTable, text } from 'drizzle-orm/sqlite-core';
        export const books = sqliteTable('books', { id: integer('id').primaryKey(), title: text('title') });`,
    },
  ),
  'a Prisma-style client: generated CommonJS, a proxy, and one for the process': esmOnly(
    data(
      `import prisma, { PrismaClient } from '../../prisma'; import same from '../../other.cjs';
     export default async () => [await prisma.user.findMany(), same === prisma, PrismaClient.made];`,
      [['user'], true, 1],
      {
        'node_modules/@prisma/client/index.js': `module.exports = { ...require('.prisma/client/index.js') };`,
        'node_modules/.prisma/client/index.js': `exports.PrismaClient = class PrismaClient {
        static made = 0;
        constructor() {
          PrismaClient.made++;
          return new Proxy({}, { get: (_, model) => ({ findMany: async () => [model] }) });
        }
      };`,
        'prisma.ts': `import { PrismaClient, User } from '@prisma/client';
        export { PrismaClient };
        const holder = globalThis as { prisma?: PrismaClient; user?: User };
        export default (holder.prisma ??= new PrismaClient());`,
        'other.cjs': `module.exports = require('./prisma').default;`,
      },
    ),
  ),
};
