CREATE TABLE users ();
---- create above / drop below ----
DROP TABLE users;
