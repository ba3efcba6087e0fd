\restrict key
COPY public.users (name) FROM stdin;
Ada
\.
\unrestrict key
