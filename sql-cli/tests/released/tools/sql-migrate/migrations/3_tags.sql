-- +migrate Up notransaction
-- +migrate StatementBegin
CREATE TABLE tags ();
-- +migrate StatementEnd
VACUUM;
-- +migrate Down notransaction
DROP TABLE tags;
VACUUM;
