-- +goose NO TRANSACTION
-- +goose Up
-- +goose StatementBegin
CREATE TABLE tags ();
-- +goose StatementEnd
VACUUM;
-- +goose Down
DROP TABLE tags;
VACUUM;
