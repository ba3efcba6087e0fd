-- migrate:up transaction:false
CREATE TABLE tags ();
VACUUM;
-- migrate:down transaction:false
DROP TABLE tags;
VACUUM;
