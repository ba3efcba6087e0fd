CREATE TABLE visits (
    url_id bigint NOT NULL REFERENCES urls ON DELETE CASCADE,
    at timestamptz NOT NULL DEFAULT now()
);
