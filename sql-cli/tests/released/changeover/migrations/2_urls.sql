-- +goose Up
CREATE TABLE urls ();
-- +goose Down
DROP TABLE urls;
