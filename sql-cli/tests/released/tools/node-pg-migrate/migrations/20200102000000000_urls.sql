-- Up Migration
CREATE TABLE urls ();
-- Down Migration
DROP TABLE urls;
