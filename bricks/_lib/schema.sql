create table books (
  id text primary key,
  title text not null,
  author text not null,
  year integer not null,
  genre text not null,
  price integer not null, -- in pence
  blurb text not null
);

create table covers (
  id text primary key,
  book_id text not null unique references books,
  type text not null,
  bytes blob not null
);

create table users (
  id integer primary key,
  name text not null,
  email text not null unique collate nocase,
  password_hash text,
  joined text not null
);

create table orders (
  id integer primary key,
  user_id integer not null references users,
  book_id text not null references books,
  paid integer not null,
  status text not null,
  placed text not null
);

create table reviews (
  id integer primary key,
  book_id text not null references books,
  user_id integer not null references users,
  rating integer not null check (rating between 1 and 5),
  text text not null,
  written text not null default current_date
);
