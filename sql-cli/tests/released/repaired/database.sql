-- A database as the second release of sqltag left it, from `pg_dump --inserts`. Never write it again.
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
CREATE TABLE public.urls (
);
CREATE TABLE public.users (
);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (4, 'init:up-half/3', '3_urls', 0, NULL, 'applied', '2026-12-24 21:06:44.173992+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (3, '3', '3_urls', 1, 'c8b634ee1cd188fd9b1d6593739cbe3b95a4602a7ef2acfd21ed9efb1b34eb01', 'applied', '2026-12-24 21:06:44.1477+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (1, '1', '1_users', 1, '7f25721ed9491d6c1212ea63075b9c3017c8270bdd7e1c50f702911c3e621f38', 'applied', '2026-12-24 21:06:44.139385+00', 1);
SELECT pg_catalog.setval('public.sqltag_migrations_id_seq', 6, true);
ALTER TABLE ONLY public.sqltag_migrations
    ADD CONSTRAINT sqltag_migrations_pkey PRIMARY KEY (version);
