-- migrate:up
CREATE TABLE users ();
-- migrate:down transaction:false
DROP TABLE users;
SELECT 1 / 0;
