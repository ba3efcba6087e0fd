-- last-step: none
CREATE TABLE users ();
