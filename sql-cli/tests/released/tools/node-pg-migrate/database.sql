-- A database as the second release of sqltag left it, from `pg_dump --inserts`. Never write it again.
CREATE TABLE public.pgmigrations (
    id integer,
    name character varying(255),
    run_on timestamp without time zone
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
INSERT INTO public.pgmigrations VALUES (1, '1577836800000_users', '2020-01-01 00:00:00');
INSERT INTO public.pgmigrations VALUES (2, '20200102000000000_urls', '2020-01-01 00:00:00');
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (1, 'init:up-half/1577836800000', '1577836800000_users', 0, NULL, 'applied', '2026-12-24 21:06:37.330848+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (2, '1577836800000', '1577836800000_users', 1, 'a9b4d9df032a8b81cc290cba0b1b43ab57bfe95dbdc6f336987f070cdafd4068', 'applied', '2020-01-01 00:00:00+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (3, 'init:up-half/20200102000000000', '20200102000000000_urls', 0, NULL, 'applied', '2026-12-24 21:06:37.333235+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (4, '20200102000000000', '20200102000000000_urls', 2, '6a61ead77bd0dc366ffeec4062350009853d1d3e7ff11cf6a036dcaab0456768', 'applied', '2020-01-01 00:00:00+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (5, 'init:adopted', 'pgmigrations', 0, NULL, 'applied', '2026-12-24 21:06:37.326905+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (6, 'init:up-half/1578009600000', '1578009600000_tags', 0, NULL, 'applied', '2026-12-24 21:06:37.374567+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (7, '1578009600000', '1578009600000_tags', 3, 'ea178565d48bce5bd2dcb33c43bfbd58f528ce8a02c672b6823a46a4da9e437d', 'applied', '2026-12-24 21:06:37.376352+00', 4);
SELECT pg_catalog.setval('public.sqltag_migrations_id_seq', 7, true);
ALTER TABLE ONLY public.sqltag_migrations
    ADD CONSTRAINT sqltag_migrations_pkey PRIMARY KEY (version);
