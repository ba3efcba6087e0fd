CREATE TYPE genre AS ENUM ('novel', 'poem');
CREATE TABLE authors (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL,
    bio text,
    born date,
    tags text[] NOT NULL DEFAULT '{}',
    settings jsonb NOT NULL DEFAULT '{}',
    joined timestamptz NOT NULL DEFAULT now()
);
CREATE TABLE books (
    id int PRIMARY KEY,
    author_id bigint NOT NULL REFERENCES authors,
    title text NOT NULL,
    genre genre NOT NULL,
    pages int,
    ages int4range NOT NULL
);
CREATE VIEW shelf AS SELECT a.name, b.title FROM authors a LEFT JOIN books b ON b.author_id = a.id;
