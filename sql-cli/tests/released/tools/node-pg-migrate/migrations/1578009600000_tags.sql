-- Up Migration
CREATE TABLE tags ();
-- Down Migration
DROP TABLE tags;
