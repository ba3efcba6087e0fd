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
);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (1, 'init/schema', 'init/schema', 0, '0a9a4f77bbe84b03972742d6d76361093006db5d61d9e14969b11e155afbaeb9', 'half-run', '2026-12-24 21:06:43.254297+00', 0);
SELECT pg_catalog.setval('public.sqltag_migrations_id_seq', 1, true);
ALTER TABLE ONLY public.sqltag_migrations
    ADD CONSTRAINT sqltag_migrations_pkey PRIMARY KEY (version);
