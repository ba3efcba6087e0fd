CREATE TYPE redirect AS ENUM ('temporary', 'permanent');
ALTER TABLE urls ADD redirect redirect NOT NULL DEFAULT 'temporary';
ALTER TABLE visits ADD referrer text;
CREATE INDEX visits_by_url ON visits (url_id, at);
