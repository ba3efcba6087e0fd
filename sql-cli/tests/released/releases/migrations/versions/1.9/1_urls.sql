CREATE TABLE urls ();
