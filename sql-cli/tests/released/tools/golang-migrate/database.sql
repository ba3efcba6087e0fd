-- A database as the second release of sqltag left it, from `pg_dump --inserts`. Never write it again.
CREATE TABLE public.schema_migrations (
    version bigint,
    dirty boolean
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
INSERT INTO public.schema_migrations VALUES (2, false);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (1, '1', '000001_users', 1, '7f25721ed9491d6c1212ea63075b9c3017c8270bdd7e1c50f702911c3e621f38', 'applied', '2026-12-24 21:06:34.144255+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (2, '2', '000002_urls', 2, '1e64296eeec4caff124e2e5e951c41a2c015e75d3a0d0f8dbc72ce87f245e653', 'applied', '2026-12-24 21:06:34.144248+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (3, 'init:adopted', 'schema_migrations', 0, NULL, 'applied', '2026-12-24 21:06:34.144259+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (4, '3', '000003_tags', 3, '95fdc1c3656ac786dbef66b55a226dc8dfa072dfb47573ec4899c8bac58e9d62', 'applied', '2026-12-24 21:06:34.178764+00', 1);
SELECT pg_catalog.setval('public.sqltag_migrations_id_seq', 4, true);
ALTER TABLE ONLY public.sqltag_migrations
    ADD CONSTRAINT sqltag_migrations_pkey PRIMARY KEY (version);
