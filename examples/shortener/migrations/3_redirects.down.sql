DROP INDEX visits_by_url;
ALTER TABLE visits DROP referrer;
ALTER TABLE urls DROP redirect;
DROP TYPE redirect;
