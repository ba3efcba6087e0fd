-- A database as the second release of sqltag left it, from `pg_dump --inserts`. Never write it again.
CREATE TABLE public.schema_version (
    version integer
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
INSERT INTO public.schema_version VALUES (2);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (1, 'init:up-half/1', '001_users', 0, NULL, 'applied', '2026-12-24 21:06:36.797116+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (2, '1', '001_users', 1, 'e80aadce9107dd304a8624b5d214238231e94f91c717c6a5fb0c73f2515801af', 'applied', '2026-12-24 21:06:36.793497+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (3, 'init:up-half/2', '002_urls', 0, NULL, 'applied', '2026-12-24 21:06:36.79916+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (4, '2', '002_urls', 2, 'acd931f1fa9308e655201ca994d425dfe8568fab814e52b986d9f0d399da8f17', 'applied', '2026-12-24 21:06:36.793491+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (5, 'init:adopted', 'schema_version', 0, NULL, 'applied', '2026-12-24 21:06:36.793501+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (7, 'init:up-half/3', '003_tags', 0, NULL, 'applied', '2026-12-24 21:06:36.850654+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (6, '3', '003_tags', 3, '3d37ad0c73ebff8b61802fb8a946deb824fe83c1910cb6026858ccf7e9a19475', 'applied', '2026-12-24 21:06:36.852576+00', 23);
SELECT pg_catalog.setval('public.sqltag_migrations_id_seq', 8, true);
ALTER TABLE ONLY public.sqltag_migrations
    ADD CONSTRAINT sqltag_migrations_pkey PRIMARY KEY (version);
