CREATE TYPE kind AS ENUM ('home', 'work');
CREATE TYPE address AS (street text, number int, kind kind);
CREATE TYPE contact AS (main address, others address[]);
CREATE TABLE orders (
    id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, code text NOT NULL, level smallint NOT NULL DEFAULT 0,
    home address, contact contact, free int4multirange NOT NULL DEFAULT '{}', acl aclitem
);
CREATE TABLE lines (gone int, id int PRIMARY KEY, order_id int NOT NULL, note text, tags text[] NOT NULL, kind kind NOT NULL);
ALTER TABLE lines DROP gone;
CREATE DOMAIN required AS text NOT NULL;
CREATE TYPE strict_address AS (street required, number int);
