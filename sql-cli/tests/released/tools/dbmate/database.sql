-- A database as the second release of sqltag left it, from `pg_dump --inserts`. Never write it again.
CREATE TABLE public.schema_migrations (
    version character varying(128)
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
INSERT INTO public.schema_migrations VALUES ('001');
INSERT INTO public.schema_migrations VALUES ('10');
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (1, 'init:up-half/1', '001_users', 0, NULL, 'applied', '2026-12-24 21:06:35.398003+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (2, '1', '001_users', 1, 'ff16dd00c657c078a2d2ebf747052d1e7289cf16729b463d3a871d445e758964', 'applied', '2026-12-24 21:06:35.393273+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (3, 'init:up-half/10', '10_urls', 0, NULL, 'applied', '2026-12-24 21:06:35.400596+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (4, '10', '10_urls', 2, 'c8b634ee1cd188fd9b1d6593739cbe3b95a4602a7ef2acfd21ed9efb1b34eb01', 'applied', '2026-12-24 21:06:35.393287+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (5, 'init:adopted', 'schema_migrations', 0, NULL, 'applied', '2026-12-24 21:06:35.393293+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (7, 'init:up-half/9', '9_tags', 0, NULL, 'applied', '2026-12-24 21:06:35.460414+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (6, '9', '9_tags', 3, 'd44f63d7ee49ba03d0703375b3cb8c368574e657582a17712485f265c359d0b7', 'applied', '2026-12-24 21:06:35.462352+00', 24);
SELECT pg_catalog.setval('public.sqltag_migrations_id_seq', 8, true);
ALTER TABLE ONLY public.sqltag_migrations
    ADD CONSTRAINT sqltag_migrations_pkey PRIMARY KEY (version);
