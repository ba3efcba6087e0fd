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
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (1, 'init/schema', 'init/schema', 0, 'c338ae4269ecd0149029116b1208649d9c72386f4a509d0001dad23bc0cb8907', 'applied', '2026-12-24 21:06:42.065157+00', 2);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (2, 'init', 'init', 0, NULL, 'applied', '2026-12-24 21:06:42.066931+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (3, 'init:up-half/1', '1_users', 0, NULL, 'applied', '2026-12-24 21:06:42.068402+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (4, '1', '1_users', 1, 'ff16dd00c657c078a2d2ebf747052d1e7289cf16729b463d3a871d445e758964', 'applied', '2026-12-24 21:06:42.066964+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (5, 'init:up-half/2', '2_urls', 0, NULL, 'applied', '2026-12-24 21:06:42.069152+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (6, '2', '2_urls', 1, 'c8b634ee1cd188fd9b1d6593739cbe3b95a4602a7ef2acfd21ed9efb1b34eb01', 'applied', '2026-12-24 21:06:42.066973+00', 0);
SELECT pg_catalog.setval('public.sqltag_migrations_id_seq', 6, true);
ALTER TABLE ONLY public.sqltag_migrations
    ADD CONSTRAINT sqltag_migrations_pkey PRIMARY KEY (version);
