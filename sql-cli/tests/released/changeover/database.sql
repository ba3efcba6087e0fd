-- A database as the second release of sqltag left it, from `pg_dump --inserts`. Never write it again.
CREATE SCHEMA old;
CREATE TABLE old.steps (
    id integer,
    version_id bigint,
    is_applied boolean,
    tstamp timestamp without time zone
);
CREATE TABLE public.sqltag_migrations (
    id bigint NOT NULL,
    version text NOT NULL,
    name text NOT NULL,
    batch integer NOT NULL,
    checksum text,
    state text NOT NULL,
    applied_at timestamp with time zone NOT NULL,
    duration_ms bigint NOT NULL
);
ALTER TABLE public.sqltag_migrations ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.sqltag_migrations_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.users (
);
INSERT INTO old.steps VALUES (1, 1, true, '2020-01-01 00:00:00');
INSERT INTO old.steps VALUES (2, 2, true, '2020-01-01 00:00:00');
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (1, 'init:up-half/1', '1_users', 0, NULL, 'applied', '2026-12-24 21:06:39.985713+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (2, '1', '1_users', 1, 'f3ac086c5739c5a252956d59d9d8faf2bdbfe228b95fda73113fe98e3d6dd75e', 'applied', '2020-01-01 00:00:00+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (3, 'init:adopted', 'old.steps', 0, NULL, 'applied', '2026-12-24 21:06:40.07543+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (7, 'init:undone/2', '2_urls', 0, NULL, 'applied', '2026-12-24 21:06:40.111554+00', 0);
SELECT pg_catalog.setval('public.sqltag_migrations_id_seq', 7, true);
ALTER TABLE ONLY public.sqltag_migrations
    ADD CONSTRAINT sqltag_migrations_pkey PRIMARY KEY (version);
