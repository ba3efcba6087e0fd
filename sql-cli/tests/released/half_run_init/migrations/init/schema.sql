-- no-transaction
-- last-step: 1_users
CREATE TABLE users ();
SELECT 1 / 0;
