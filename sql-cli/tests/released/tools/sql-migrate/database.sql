-- A database as the second release of sqltag left it, from `pg_dump --inserts`. Never write it again.
CREATE TABLE public.gorp_migrations (
    id text,
    applied_at timestamp with time zone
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
INSERT INTO public.gorp_migrations VALUES ('1_users.sql', '2020-01-01 00:00:00+00');
INSERT INTO public.gorp_migrations VALUES ('2_urls.sql', '2020-01-01 00:00:00+00');
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (1, 'init:up-half/1', '1_users', 0, NULL, 'applied', '2026-12-24 21:06:36.328799+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (2, '1', '1_users', 1, '3d68d77824b62344483f63e84be19b5a8510f009ff5eeac50607835a69a788b8', 'applied', '2020-01-01 00:00:00+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (3, 'init:up-half/2', '2_urls', 0, NULL, 'applied', '2026-12-24 21:06:36.330665+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (4, '2', '2_urls', 2, '7e0f17c8b966f323cff3303862ee774b502d02114ac133a15b80b787145f7700', 'applied', '2020-01-01 00:00:00+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (5, 'init:adopted', 'gorp_migrations', 0, NULL, 'applied', '2026-12-24 21:06:36.325158+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (7, 'init:up-half/3', '3_tags', 0, NULL, 'applied', '2026-12-24 21:06:36.382037+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (6, '3', '3_tags', 3, 'e20bb34edce62cb43627a83e6ef35baf43990b7ee402d6f2f2dd9bfeff4fa9c7', 'applied', '2026-12-24 21:06:36.383836+00', 23);
SELECT pg_catalog.setval('public.sqltag_migrations_id_seq', 8, true);
ALTER TABLE ONLY public.sqltag_migrations
    ADD CONSTRAINT sqltag_migrations_pkey PRIMARY KEY (version);
