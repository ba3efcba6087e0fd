-- +migrate Up
CREATE TABLE urls ();
-- +migrate Down
DROP TABLE urls;
