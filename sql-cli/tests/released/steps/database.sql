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
    name text
);
CREATE TABLE public.visits (
);
CREATE TABLE public.wide (
);
CREATE TABLE public.windows (
);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (1, '1', '001_users', 1, '6f151ae1fb79291bca4f1ac78e93719d337a85349eee9ff14f0cc3baed2afa02', 'applied', '2026-12-22 22:51:24.455099+00', 7);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (2, '2', '2_windows', 1, '91e64f6a79b1739480de7158800dda95e0c4ea89626e398d11557059c9678b1d', 'applied', '2026-12-22 22:51:24.470298+00', 12);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (3, '3', '3_wide', 1, 'd3255a807b06b64df6319e2f8de0261dad845536f9acb8dddfc506179ce908af', 'applied', '2026-12-22 22:51:24.478075+00', 6);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (4, '4', '4_index', 1, 'a23e3fb1515f7ec8a7edaf946716ed1afcf09d8f0a51ad335018f7ae814a6873', 'applied', '2026-12-22 22:51:24.491349+00', 11);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (6, '20240229101500', '2024-02-29-101500_visits', 2, '2f74c60b8a731a3b5f4c955c03c4c2ad39c4810b0cb664106cbc8d03417f4777', 'applied', '2026-12-22 22:51:24.538255+00', 6);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (7, '20250101000000', '20250101000000_urls', 2, '1e64296eeec4caff124e2e5e951c41a2c015e75d3a0d0f8dbc72ce87f245e653', 'applied', '2026-12-22 22:51:24.54854+00', 3);
SELECT pg_catalog.setval('public.sqltag_migrations_id_seq', 7, true);
ALTER TABLE ONLY public.sqltag_migrations
    ADD CONSTRAINT sqltag_migrations_pkey PRIMARY KEY (version);
CREATE INDEX users_name ON public.users USING btree (name);
