-- +goose NO TRANSACTION
-- +goose Up
CREATE TABLE users ();
SELECT 1 / 0;
-- +goose Down
DROP TABLE users;
