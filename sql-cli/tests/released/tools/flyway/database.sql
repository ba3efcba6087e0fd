-- A database as the second release of sqltag left it, from `pg_dump --inserts`. Never write it again.
CREATE TABLE public.flyway_schema_history (
    installed_rank integer,
    version character varying(50),
    description character varying(200),
    type character varying(20),
    script character varying(1000),
    checksum integer,
    installed_on timestamp without time zone,
    success boolean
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
INSERT INTO public.flyway_schema_history VALUES (1, '1.5', '<< Flyway Baseline >>', 'BASELINE', '<< Flyway Baseline >>', NULL, '2020-01-01 00:00:00', true);
INSERT INTO public.flyway_schema_history VALUES (2, '01.9', 'urls', 'SQL', 'V01_9__urls.sql', 1, '2020-01-01 00:00:00', true);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (1, '1', 'V1.0__users', 1, '7f25721ed9491d6c1212ea63075b9c3017c8270bdd7e1c50f702911c3e621f38', 'applied', '2026-12-24 21:06:37.876524+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (2, '1.9', 'V01_9__urls', 2, '1e64296eeec4caff124e2e5e951c41a2c015e75d3a0d0f8dbc72ce87f245e653', 'applied', '2020-01-01 00:00:00+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (3, 'init:adopted', 'flyway_schema_history', 0, NULL, 'applied', '2026-12-24 21:06:37.876551+00', 0);
INSERT INTO public.sqltag_migrations OVERRIDING SYSTEM VALUE VALUES (4, '1.10', 'V1.10__tags', 3, 'b1d40e3e0f4bb7b4b817fb56814731d1516fbefd911629f794a42f3c97891d29', 'applied', '2026-12-24 21:06:37.941716+00', 21);
SELECT pg_catalog.setval('public.sqltag_migrations_id_seq', 5, true);
ALTER TABLE ONLY public.sqltag_migrations
    ADD CONSTRAINT sqltag_migrations_pkey PRIMARY KEY (version);
