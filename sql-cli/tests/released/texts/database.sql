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
CREATE TABLE public.tags (
);
CREATE TABLE public.urls (
);
CREATE TABLE public.users (
    name text
);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (1, '1', '1_mixed', 1, 'f429c75707826963acf0ac4f0978305ddb259fa6ca6b5284022311217e67c1b3', 'applied', '2026-12-24 21:06:44.629986+00', 2);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (2, '2', '2_returns', 1, 'b4c7a0afde7e65bc28e7718cb0b7e71e3b63abcd8da04a3a09e44bc57b6fbbe7', 'applied', '2026-12-24 21:06:44.635475+00', 1);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (3, '3', '3_dump', 1, '37f47a87a7bfa764c7b724247d0248801eaafd67f95736bff2ef3702d611d6d5', 'applied', '2026-12-24 21:06:44.641129+00', 2);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (4, 'init:up-half/4', '4_tags', 0, NULL, 'applied', '2026-12-24 21:06:44.645564+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (5, '4', '4_tags', 1, 'efbe3471b89ec14e130a62cd8a616b897f04e66f1a9071bb48346540c3ede612', 'applied', '2026-12-24 21:06:44.647029+00', 3);
INSERT INTO public.users VALUES ('Ada');
SELECT pg_catalog.setval('public.sqltag_migrations_id_seq', 5, true);
ALTER TABLE ONLY public.sqltag_migrations
    ADD CONSTRAINT sqltag_migrations_pkey PRIMARY KEY (version);
