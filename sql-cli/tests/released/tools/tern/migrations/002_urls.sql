CREATE TABLE urls ();
---- create above / drop below ----
DROP TABLE urls;
