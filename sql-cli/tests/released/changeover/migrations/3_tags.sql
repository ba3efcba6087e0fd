-- +goose Up
CREATE TABLE tags ();
-- +goose Down
DROP TABLE tags;
