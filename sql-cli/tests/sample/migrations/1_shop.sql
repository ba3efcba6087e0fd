CREATE TYPE mood AS ENUM ('glad', 'sad');
CREATE TABLE users (id bigserial PRIMARY KEY, name text UNIQUE, mood mood, born timestamptz);
CREATE TABLE orders (id bigserial PRIMARY KEY, user_id bigint REFERENCES users, total numeric);
