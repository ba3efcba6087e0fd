-- A database as the second release of sqltag left it, from `pg_dump --inserts`. Never write it again.
CREATE TABLE public._prisma_migrations (
    id character varying(36),
    checksum character varying(64),
    finished_at timestamp with time zone,
    migration_name character varying(255),
    rolled_back_at timestamp with time zone,
    started_at timestamp with time zone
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
INSERT INTO public._prisma_migrations VALUES ('a', 'cb53a9a15bde06f0dad226cd04c0394427b7c4dabc76fa6b0a71b8d4c89557e1', '2020-01-01 00:00:00+00', '0_users', NULL, '2020-01-01 00:00:00+00');
INSERT INTO public._prisma_migrations VALUES ('b', 'e5a080ac1589323211aea0b8a19d7d9a534e058227d8adac0f63380a4a653cbf', '2020-01-01 00:00:00+00', '20200102000000_urls', NULL, '2020-01-01 00:00:00+00');
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (1, '0', '0_users', 1, '7f25721ed9491d6c1212ea63075b9c3017c8270bdd7e1c50f702911c3e621f38', 'applied', '2020-01-01 00:00:00+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (2, '20200102000000', '20200102000000_urls', 2, '1e64296eeec4caff124e2e5e951c41a2c015e75d3a0d0f8dbc72ce87f245e653', 'applied', '2020-01-01 00:00:00+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (3, 'init:adopted', '_prisma_migrations', 0, NULL, 'applied', '2026-12-24 21:06:34.934162+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (4, '3', '3_tags', 3, '95fdc1c3656ac786dbef66b55a226dc8dfa072dfb47573ec4899c8bac58e9d62', 'applied', '2026-12-24 21:06:34.969634+00', 1);
SELECT pg_catalog.setval('public.sqltag_migrations_id_seq', 4, true);
ALTER TABLE ONLY public.sqltag_migrations
    ADD CONSTRAINT sqltag_migrations_pkey PRIMARY KEY (version);
