-- A database as the second release of sqltag left it, from `pg_dump --inserts`. Never write it again.
CREATE TABLE public.migrations (
    id integer,
    name character varying(120),
    version character varying(70),
    "currentVersion" character varying(255)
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
INSERT INTO public.migrations VALUES (1, '1-tables.js', 'init', '1.9');
INSERT INTO public.migrations VALUES (2, 'seed.js', '1.0', '1.9');
INSERT INTO public.migrations VALUES (3, '2-gone.js', '1.0', '1.9');
INSERT INTO public.migrations VALUES (4, '1-users.js', '1.9', '1.9');
INSERT INTO public.migrations VALUES (5, '1-urls.js', '1.10', '1.10');
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (1, 'init', 'init', 0, NULL, 'applied', '2026-12-24 21:06:39.488307+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (2, 'adopted/1/seed', '1.0/seed.js', 1, NULL, 'applied', '2026-12-24 21:06:39.488326+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (3, '1/2', '1.0/2-gone.js', 2, NULL, 'applied', '2026-12-24 21:06:39.488344+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (4, '1.9/1', '1.9/1-users', 3, '7f25721ed9491d6c1212ea63075b9c3017c8270bdd7e1c50f702911c3e621f38', 'applied', '2026-12-24 21:06:39.488389+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (5, '1.10/1', '1.10/1-urls', 4, '1e64296eeec4caff124e2e5e951c41a2c015e75d3a0d0f8dbc72ce87f245e653', 'applied', '2026-12-24 21:06:39.488416+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (6, 'init:adopted', 'migrations', 0, NULL, 'applied', '2026-12-24 21:06:39.488423+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (7, '2/1', '2.0/1-tags', 5, '95fdc1c3656ac786dbef66b55a226dc8dfa072dfb47573ec4899c8bac58e9d62', 'applied', '2026-12-24 21:06:39.534055+00', 1);
SELECT pg_catalog.setval('public.sqltag_migrations_id_seq', 7, true);
ALTER TABLE ONLY public.sqltag_migrations
    ADD CONSTRAINT sqltag_migrations_pkey PRIMARY KEY (version);
