-- migrate:up
CREATE TABLE urls ();
-- migrate:down
DROP TABLE urls;
