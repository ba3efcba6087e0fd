---- tern: disable-tx ----
CREATE TABLE tags ();
VACUUM;
---- create above / drop below ----
---- tern: disable-tx ----
DROP TABLE tags;
VACUUM;
