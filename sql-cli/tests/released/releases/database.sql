-- A database as sqltag 0.1.0 left it, from `pg_dump --inserts`. Never write it again.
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
    name text
);
CREATE TABLE public.visits (
);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (1, 'init/1_tables', 'init/1_tables', 0, '579cfea41f253e1594dd4b39b8d83bc5e2fc755580cd0bdf42777138058a3927', 'applied', '2026-12-22 22:51:24.851424+00', 5);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (2, 'init/2_seed', 'init/2_seed', 0, 'e701e3b242a079f3c82119244f83c3929ba2d4e66806f6bfa5a38b3eefaf5776', 'skipped', '2026-12-22 22:51:24.85369+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (3, 'init', 'init', 0, NULL, 'applied', '2026-12-22 22:51:24.853639+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (4, '1/2', '1.0/002_users', 1, '579cfea41f253e1594dd4b39b8d83bc5e2fc755580cd0bdf42777138058a3927', 'applied', '2026-12-22 22:51:24.853741+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (5, '1.9/1', '1.9/1_urls', 2, '1e64296eeec4caff124e2e5e951c41a2c015e75d3a0d0f8dbc72ce87f245e653', 'applied', '2026-12-22 22:51:24.887668+00', 4);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (6, '1.10/1', '1.10/1_visits', 2, '2f74c60b8a731a3b5f4c955c03c4c2ad39c4810b0cb664106cbc8d03417f4777', 'applied', '2026-12-22 22:51:24.89331+00', 3);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (7, '2/1', 'v2.0.0/1_tags', 3, '95fdc1c3656ac786dbef66b55a226dc8dfa072dfb47573ec4899c8bac58e9d62', 'applied', '2026-12-22 22:51:24.938913+00', 7);
SELECT pg_catalog.setval('public.sqltag_migrations_id_seq', 7, true);
ALTER TABLE ONLY public.sqltag_migrations
    ADD CONSTRAINT sqltag_migrations_pkey PRIMARY KEY (version);
