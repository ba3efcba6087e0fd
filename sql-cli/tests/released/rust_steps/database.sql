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
CREATE TABLE public.users (
    name text
);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (1, '1', '1_users', 1, '579cfea41f253e1594dd4b39b8d83bc5e2fc755580cd0bdf42777138058a3927', 'applied', '2026-12-24 21:06:45.026881+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (2, '2', '2_recorded', 2, 'rust', 'applied', '2026-12-24 21:06:45.026883+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (3, '3', '3_seed', 3, 'rust', 'applied', '2026-12-24 21:06:45.046246+00', 1);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (4, '4', '4_backfill', 3, 'rust', 'half-run', '2026-12-24 21:06:45.049398+00', 0);
INSERT INTO public.users VALUES ('Ada');
SELECT pg_catalog.setval('public.sqltag_migrations_id_seq', 4, true);
ALTER TABLE ONLY public.sqltag_migrations
    ADD CONSTRAINT sqltag_migrations_pkey PRIMARY KEY (version);
