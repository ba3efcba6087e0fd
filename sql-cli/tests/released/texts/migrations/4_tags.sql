-- migrate:up
CREATE TABLE tags ();
-- migrate:down
DROP TABLE tags;
