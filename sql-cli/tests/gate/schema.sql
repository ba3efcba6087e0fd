CREATE TYPE state AS ENUM ('new', 'dead', 'done');
CREATE TABLE jobs (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL,
    state state NOT NULL DEFAULT 'new',
    tries int NOT NULL DEFAULT 0,
    note text,
    score int,
    data jsonb NOT NULL DEFAULT '{}',
    tags text[] NOT NULL DEFAULT '{}',
    blobs bytea[] NOT NULL DEFAULT '{}',
    spot point,
    at timestamptz NOT NULL DEFAULT now(),
    updated timestamptz
);
CREATE UNIQUE INDEX ON jobs (name) WHERE state <> 'dead';
CREATE TABLE runs (id int PRIMARY KEY, job_id bigint NOT NULL REFERENCES jobs, log text);
CREATE VIEW short_runs AS SELECT id, log FROM runs;
CREATE MATERIALIZED VIEW notes AS SELECT id, note FROM jobs;
CREATE FUNCTION all_jobs() RETURNS SETOF jobs LANGUAGE sql AS 'SELECT * FROM jobs';
CREATE FUNCTION secret() RETURNS int LANGUAGE sql AS 'SELECT 1';
CREATE FUNCTION trusted(int) RETURNS int LANGUAGE sql STRICT AS 'SELECT 1';

CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN NEW.updated := now(); RETURN NEW; END $$;
CREATE TRIGGER touch BEFORE UPDATE ON jobs FOR EACH ROW EXECUTE FUNCTION touch();

CREATE TABLE pages (title text NOT NULL, slug text NOT NULL, tenant int NOT NULL);
CREATE FUNCTION slug() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN NEW.slug := lower(NEW.title); RETURN NEW; END $$;
CREATE TRIGGER slug BEFORE INSERT ON pages FOR EACH ROW EXECUTE FUNCTION slug();

CREATE TABLE grants (id int, rights aclitem[]);

CREATE TABLE log (id int, at timestamptz NOT NULL);
CREATE FUNCTION route() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN INSERT INTO grants VALUES (NEW.id); RETURN NULL; END $$;
CREATE TRIGGER route BEFORE INSERT ON log FOR EACH ROW EXECUTE FUNCTION route();

CREATE TABLE parted (kind int, size int) PARTITION BY LIST (kind);
CREATE TABLE part PARTITION OF parted (size NOT NULL) FOR VALUES IN (1);
