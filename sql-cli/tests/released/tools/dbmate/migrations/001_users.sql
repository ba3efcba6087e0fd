-- migrate:up
CREATE TABLE users ();
-- migrate:down
DROP TABLE users;
