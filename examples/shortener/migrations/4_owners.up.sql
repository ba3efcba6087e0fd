CREATE INDEX CONCURRENTLY urls_by_owner ON urls (owner, id);
