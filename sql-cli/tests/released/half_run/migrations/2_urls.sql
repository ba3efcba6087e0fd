-- no-transaction
CREATE TABLE urls ();
SELECT 1 / 0;
