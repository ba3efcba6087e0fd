CREATE TYPE state AS ENUM ('open', 'done');
CREATE TYPE mood AS ENUM ('glad', 'sad');
CREATE TYPE address AS (street text, number int);

CREATE TABLE users (
    id bigint PRIMARY KEY,
    name text NOT NULL,
    email text,
    "createdAt" timestamptz NOT NULL DEFAULT now(),
    "order" int NOT NULL DEFAULT 0
);

CREATE TABLE tasks (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    user_id bigint NOT NULL,
    name text NOT NULL,
    note text,
    state state NOT NULL DEFAULT 'open',
    place address
);

CREATE FUNCTION title_of(bigint) RETURNS text LANGUAGE sql RETURN 'a';

CREATE DOMAIN score AS int;
CREATE TABLE kinds (
    flag bool NOT NULL, small smallint NOT NULL, ratio real NOT NULL, price numeric NOT NULL,
    data bytea, token uuid NOT NULL, doc jsonb NOT NULL, day date NOT NULL, local timestamp,
    span interval NOT NULL, host inet NOT NULL, tags text[] NOT NULL, during tstzrange NOT NULL,
    free int4multirange NOT NULL, mood mood NOT NULL, states state[] NOT NULL,
    scores score[] NOT NULL, code char(2) NOT NULL
);
