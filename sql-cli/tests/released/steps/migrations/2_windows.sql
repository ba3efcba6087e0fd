-- Größe, with a byte-order mark and CRLF.
CREATE TABLE windows ();
