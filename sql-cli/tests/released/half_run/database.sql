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
CREATE TABLE public.urls (
);
CREATE TABLE public.users (
);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (1, '1', '1_users', 1, '7f25721ed9491d6c1212ea63075b9c3017c8270bdd7e1c50f702911c3e621f38', 'applied', '2026-12-22 22:51:25.568982+00', 10);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (2, '2', '2_urls', 1, '55abde0a108d7975b1b373672700f30f64411bf9120475c202a0848a1d323b67', 'half-run', '2026-12-22 22:51:25.574532+00', 0);
SELECT pg_catalog.setval('public.sqltag_migrations_id_seq', 2, true);
ALTER TABLE ONLY public.sqltag_migrations
    ADD CONSTRAINT sqltag_migrations_pkey PRIMARY KEY (version);
