-- A database as the second release of sqltag left it, from `pg_dump --inserts`. Never write it again.
CREATE TABLE public.goose_db_version (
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
CREATE TABLE public.tags (
);
CREATE TABLE public.urls (
);
CREATE TABLE public.users (
);
INSERT INTO public.goose_db_version VALUES (1, 0, true, '2020-01-01 00:00:00');
INSERT INTO public.goose_db_version VALUES (2, 1, true, '2020-01-01 00:00:00');
INSERT INTO public.goose_db_version VALUES (3, 2, true, '2020-01-01 00:00:00');
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (1, 'init:up-half/1', '00001_users', 0, NULL, 'applied', '2026-12-24 21:06:35.878807+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (2, '1', '00001_users', 1, 'f3ac086c5739c5a252956d59d9d8faf2bdbfe228b95fda73113fe98e3d6dd75e', 'applied', '2020-01-01 00:00:00+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (3, 'init:up-half/2', '00002_urls', 0, NULL, 'applied', '2026-12-24 21:06:35.880745+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (4, '2', '00002_urls', 2, '3d5a94af11552b5b488ffe6c6fe9477287e157d0196821a7519f839b630298a0', 'applied', '2020-01-01 00:00:00+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (5, 'init:adopted', 'goose_db_version', 0, NULL, 'applied', '2026-12-24 21:06:35.875835+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (7, 'init:up-half/3', '00003_tags', 0, NULL, 'applied', '2026-12-24 21:06:35.934927+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (6, '3', '00003_tags', 3, 'db4216ff5cf4140418a74a55e7c1b6018ac5dcdaae7f983150a90d8f6c9a0e2f', 'applied', '2026-12-24 21:06:35.936558+00', 21);
SELECT pg_catalog.setval('public.sqltag_migrations_id_seq', 8, true);
ALTER TABLE ONLY public.sqltag_migrations
    ADD CONSTRAINT sqltag_migrations_pkey PRIMARY KEY (version);
