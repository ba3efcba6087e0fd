-- last-step: 2_urls
CREATE TABLE users ();
CREATE TABLE urls ();
