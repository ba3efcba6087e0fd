-- Each case is a migration after setup.sql. Behind its name stands what `lint` reports, which is not
-- always the truth: scripts/measure-lint measures that. The cases are model-written.

-- case add_nullable:
ALTER TABLE users ADD COLUMN x int;

-- case add_constant_default:
ALTER TABLE users ADD COLUMN x int NOT NULL DEFAULT 0;

-- case add_default_now:
ALTER TABLE users ADD COLUMN x timestamptz NOT NULL DEFAULT now();

-- case add_default_uuid: blocks
ALTER TABLE users ADD COLUMN x uuid DEFAULT gen_random_uuid();

-- case add_serial: blocks
ALTER TABLE orders ADD COLUMN x bigserial;

-- case add_column_with_check: blocks
ALTER TABLE orders ADD COLUMN x int CHECK (x > 0);

-- case add_column_references:
ALTER TABLE orders ADD COLUMN x bigint REFERENCES users;

-- case add_not_null_no_default: fails-with-rows
ALTER TABLE users ADD COLUMN x int NOT NULL;

-- case add_unique_constant_default: fails-with-rows
ALTER TABLE orders ADD COLUMN x int DEFAULT 0 UNIQUE;

-- case varchar_widen:
ALTER TABLE users ALTER COLUMN name TYPE varchar(200);

-- case varchar_narrow: blocks
ALTER TABLE users ALTER COLUMN name TYPE varchar(20);

-- case varchar_widen_expression_index: blocks
ALTER TABLE users ALTER COLUMN city TYPE varchar(200);

-- case int_to_bigint: blocks
ALTER TABLE orders ALTER COLUMN total TYPE bigint;

-- case timestamptz_in_utc:
SET LOCAL TimeZone = 'UTC';
ALTER TABLE users ALTER COLUMN seen TYPE timestamptz;

-- case timestamptz_in_berlin: blocks
SET LOCAL TimeZone = 'Europe/Berlin';
ALTER TABLE users ALTER COLUMN seen TYPE timestamptz;

-- case set_not_null: blocks
ALTER TABLE users ALTER COLUMN nick SET NOT NULL;

-- case set_not_null_proved_by_check:
ALTER TABLE users ALTER COLUMN email SET NOT NULL;

-- case add_check_not_valid:
ALTER TABLE orders ADD CONSTRAINT c CHECK (total < 1000) NOT VALID;

-- case validate_alone:
ALTER TABLE orders VALIDATE CONSTRAINT total_ok;

-- case not_valid_then_validate: blocks
ALTER TABLE orders ADD CONSTRAINT c CHECK (total < 1000) NOT VALID;
ALTER TABLE orders VALIDATE CONSTRAINT c;

-- case lock_other_then_validate: blocks
ALTER TABLE users ADD COLUMN x int;
ALTER TABLE orders VALIDATE CONSTRAINT total_ok;

-- case add_fk: blocks
ALTER TABLE orders ADD FOREIGN KEY (user_id) REFERENCES users;

-- case create_index: blocks
CREATE INDEX ON orders (user_id);

-- case create_index_concurrently:
-- no-transaction
CREATE INDEX CONCURRENTLY i ON orders (user_id);

-- case refresh_matview_concurrently:
REFRESH MATERIALIZED VIEW CONCURRENTLY totals;

-- case add_then_backfill: blocks
ALTER TABLE orders ADD COLUMN x int;
UPDATE orders SET x = total;

-- case add_then_update_one_row:
ALTER TABLE orders ADD COLUMN x int;
UPDATE orders SET x = 1 WHERE id = 7;

-- case analyze_then_update_range: locks-rows
ANALYZE orders;
UPDATE orders SET note = 'x' WHERE id > 0;

-- case new_table_with_fk_then_copy: blocks
CREATE TABLE notes (user_id bigint REFERENCES users, nick text);
INSERT INTO notes SELECT id, nick FROM users;

-- case new_table_everything:
CREATE TABLE t (id int, u bigint);
CREATE INDEX ON t (u);
ALTER TABLE t ADD COLUMN x int NOT NULL, ALTER COLUMN id TYPE bigint, ADD PRIMARY KEY (id);

-- case new_table_filled_then_fk: blocks
CREATE TABLE t AS SELECT id AS u FROM users;
ALTER TABLE t ADD FOREIGN KEY (u) REFERENCES users;

-- case do_block_rewrite: blocks partial
DO $$ BEGIN EXECUTE 'ALTER TABLE orders ALTER COLUMN total TYPE bigint'; END $$;

-- case do_block_if_rows: partial
DO $$ BEGIN IF EXISTS (SELECT FROM orders) THEN CREATE INDEX ON orders (user_id); END IF; END $$;

-- case partition_attach: blocks
ALTER TABLE events ATTACH PARTITION loose FOR VALUES FROM (100) TO (200);

-- case partition_attach_proved:
ALTER TABLE events ATTACH PARTITION bounded FOR VALUES FROM (200) TO (300);

-- case drop_column: loses-data
ALTER TABLE users DROP COLUMN nick;

-- case truncate: loses-data
TRUNCATE logs;

-- case drop_own_scratch:
CREATE TABLE t (a int, b int);
ALTER TABLE t DROP COLUMN b;
DROP TABLE t;

-- case add_identity: blocks
ALTER TABLE orders ADD x int GENERATED ALWAYS AS IDENTITY;

-- case add_stored_column: blocks
ALTER TABLE orders ADD x int GENERATED ALWAYS AS (total + 1) STORED;

-- case add_volatile_default: blocks
ALTER TABLE orders ADD x int DEFAULT one_volatile();

-- case add_stable_default:
ALTER TABLE orders ADD x int NOT NULL DEFAULT one_stable();

-- case add_checked_domain: blocks
ALTER TABLE orders ADD x positive;

-- case add_plain_domain:
ALTER TABLE orders ADD x label;

-- case add_references_with_default: blocks
ALTER TABLE orders ADD x bigint DEFAULT 1 REFERENCES users;

-- case add_unique_column: blocks
ALTER TABLE orders ADD x int UNIQUE;

-- case add_required_to_partitions: fails-with-rows
ALTER TABLE events ADD x int NOT NULL;

-- case add_then_require: fails-with-rows
ALTER TABLE orders ADD x int;
-- next step
ALTER TABLE orders ALTER x SET NOT NULL;

-- case add_then_check_presence: fails-with-rows
ALTER TABLE orders ADD x int;
ALTER TABLE orders ADD CONSTRAINT c CHECK (x IS NOT NULL) NOT VALID;
-- next step
ALTER TABLE orders VALIDATE CONSTRAINT c;

-- case add_constant_then_unique_index: fails-with-rows
ALTER TABLE orders ADD x int DEFAULT 0;
-- next step
CREATE UNIQUE INDEX CONCURRENTLY i ON orders (x);

-- case add_with_default_then_drop_it:
ALTER TABLE orders ADD x int NOT NULL DEFAULT 0;
ALTER TABLE orders ALTER x DROP DEFAULT;

-- case add_fill_require: blocks locks-rows
ALTER TABLE orders ADD x int;
-- next step
UPDATE orders SET x = 1;
-- next step
ALTER TABLE orders ALTER x SET NOT NULL;

-- case empty_then_require: loses-data
TRUNCATE logs;
ALTER TABLE logs ADD x int NOT NULL;

-- case require_in_do_block: fails-with-rows partial
DO $$ BEGIN ALTER TABLE orders ADD x int NOT NULL; END $$;

-- case varchar_widen_with_check: blocks
ALTER TABLE users ALTER code TYPE varchar(200);

-- case numeric_widen:
ALTER TABLE users ALTER score TYPE numeric(14,2);

-- case numeric_rescale: blocks
ALTER TABLE users ALTER score TYPE numeric(14,4);

-- case timestamptz_with_index: blocks
SET LOCAL TimeZone = 'UTC';
ALTER TABLE users ALTER born TYPE timestamptz;

-- case enum_to_text: blocks
ALTER TABLE users ALTER state TYPE text;

-- case add_label:
ALTER TYPE mood ADD VALUE 'fine';

-- case check_on_domain: blocks
ALTER DOMAIN positive ADD CHECK (VALUE < 100);

-- case rename_both:
ALTER TABLE orders RENAME note TO remark;
ALTER TABLE orders RENAME TO purchases;

-- case rename_then_index: blocks
ALTER TABLE logs RENAME TO lines;
CREATE INDEX ON lines (line);

-- case key_using_index:
ALTER TABLE logs ADD PRIMARY KEY USING INDEX logs_id;

-- case key_using_nullable_index: blocks
ALTER TABLE logs ADD PRIMARY KEY USING INDEX logs_maybe_id;

-- case add_primary_key: blocks
ALTER TABLE loose ADD PRIMARY KEY (id);

-- case validate_key_alone:
ALTER TABLE orders VALIDATE CONSTRAINT buyer_fk;

-- case validate_in_next_step:
ALTER TABLE orders ADD CONSTRAINT c CHECK (total < 1000) NOT VALID;
-- next step
ALTER TABLE orders VALIDATE CONSTRAINT c;

-- case validate_after_commit:
BEGIN;
ALTER TABLE orders ADD CONSTRAINT c CHECK (total < 1000) NOT VALID;
COMMIT;
ALTER TABLE orders VALIDATE CONSTRAINT c;

-- case validate_then_lock:
ALTER TABLE orders VALIDATE CONSTRAINT total_ok;
ALTER TABLE orders ADD x int;

-- case lock_given_back:
SAVEPOINT s;
LOCK users;
ROLLBACK TO s;
ALTER TABLE orders VALIDATE CONSTRAINT total_ok;

-- case lock_then_count: blocks
SET TRANSACTION ISOLATION LEVEL SERIALIZABLE;
LOCK users IN SHARE MODE;
SELECT count(*) FROM orders;

-- case lock_then_maximum:
ALTER TABLE orders ADD x int;
SELECT setval('tickets', (SELECT coalesce(max(id), 1) FROM orders));

-- case trigger_then_scan: blocks
CREATE TRIGGER t BEFORE UPDATE ON users FOR EACH ROW EXECUTE FUNCTION pass();
ALTER TABLE orders VALIDATE CONSTRAINT total_ok;

-- case view_then_scan: blocks
CREATE OR REPLACE VIEW adults AS SELECT id, email FROM users WHERE age >= 21;
ALTER TABLE orders VALIDATE CONSTRAINT total_ok;

-- case sequence_then_scan: blocks
ALTER SEQUENCE tickets INCREMENT 2;
ALTER TABLE orders VALIDATE CONSTRAINT total_ok;

-- case drop_index_then_scan: blocks
DROP INDEX users_name;
ALTER TABLE orders VALIDATE CONSTRAINT total_ok;

-- case rename_index_then_scan:
ALTER INDEX users_name RENAME TO by_name;
ALTER TABLE orders VALIDATE CONSTRAINT total_ok;

-- case index_outside_transaction: blocks
-- no-transaction
CREATE INDEX ON orders (user_id);

-- case lock_and_scan_outside_transaction:
-- no-transaction
ALTER TABLE orders ADD x int;
ALTER TABLE orders VALIDATE CONSTRAINT total_ok;

-- case index_that_is_there:
CREATE INDEX IF NOT EXISTS users_name ON users (name);

-- case index_by_function: blocks partial
SELECT index_it('orders', 'user_id');

-- case index_on_partitions: blocks
CREATE INDEX ON events (id);

-- case index_on_only_parent:
CREATE INDEX ON ONLY events (id);

-- case index_on_matview:
CREATE INDEX ON totals (buyer_id);

-- case reindex: blocks
REINDEX INDEX users_name;

-- case reindex_concurrently:
REINDEX TABLE CONCURRENTLY logs;

-- case vacuum:
VACUUM ANALYZE orders;

-- case vacuum_full: blocks
VACUUM FULL orders;

-- case cluster: blocks
CLUSTER logs USING logs_id;

-- case set_unlogged: blocks
ALTER TABLE logs SET UNLOGGED;

-- case refresh_matview: blocks
REFRESH MATERIALIZED VIEW totals;

-- case new_partition:
CREATE TABLE events_2 PARTITION OF events FOR VALUES FROM (100) TO (200);

-- case new_partition_beside_default: blocks
CREATE TABLE visits_2 PARTITION OF visits FOR VALUES FROM (100) TO (200);

-- case detach_partition:
ALTER TABLE events DETACH PARTITION events_1;

-- case update_all: locks-rows
UPDATE orders SET note = 'x';

-- case update_through_view: locks-rows
UPDATE adults SET email = email;

-- case update_partitions: locks-rows
UPDATE events SET id = id + 1;

-- case update_in_with: locks-rows
WITH changed AS (UPDATE orders SET note = 'x' RETURNING id) SELECT count(*) FROM changed;

-- case update_then_lock: locks-rows
UPDATE orders SET note = 'x';
ALTER TABLE orders ADD x int;

-- case update_joined: locks-rows
UPDATE orders SET note = nick FROM users WHERE users.id = orders.id;

-- case update_part_of_key: locks-rows
UPDATE stock SET count = 2 WHERE shop = 1;

-- case update_whole_key:
ALTER TABLE orders ADD x int;
UPDATE stock SET count = 2 WHERE shop = 1 AND item = 1;

-- case update_listed_keys:
ALTER TABLE orders ADD x int;
UPDATE orders SET x = 1 WHERE id IN (1, 2, 3) OR id = 9;

-- case update_key_beside_other_index:
ANALYZE users;
ALTER TABLE orders ADD x int;
UPDATE users SET age = 1 WHERE name = 'n7' AND id = 7;

-- case update_by_unique_expression:
ALTER TABLE orders ADD x int;
UPDATE users SET age = 1 WHERE lower(email) = 'e7';

-- case update_by_partial_key:
ALTER TABLE orders ADD x int;
UPDATE users SET age = 1 WHERE nick = 'k7' AND age IS NOT NULL;

-- case update_from_values:
ANALYZE orders;
ALTER TABLE orders ADD x int;
UPDATE orders SET x = n FROM (VALUES (1, 1), (2, 2)) AS v (id, n) WHERE orders.id = v.id;

-- case update_one_batch:
ANALYZE orders;
ALTER TABLE orders ADD x int;
UPDATE orders SET x = 1 WHERE id IN (SELECT id FROM orders WHERE id > 5 ORDER BY id LIMIT 100);

-- case update_batch_by_ctid:
ALTER TABLE orders ADD x int;
UPDATE orders SET x = 1 WHERE ctid = ANY (ARRAY(SELECT ctid FROM orders LIMIT 100));

-- case update_filtered_batch: blocks
ALTER TABLE orders ADD x int;
UPDATE orders SET x = 1 WHERE id IN (SELECT id FROM orders WHERE note = 'rare' LIMIT 100);

-- case update_sorted_batch: blocks
ALTER TABLE orders ADD x int;
UPDATE orders SET x = 1 WHERE id IN (SELECT id FROM orders ORDER BY total LIMIT 100);

-- case update_of_rare_rows: locks-rows
UPDATE orders SET note = 'x' WHERE note = 'rare';

-- case update_by_other_index: locks-rows
UPDATE users SET age = 1 WHERE name = 'n1';

-- case delete_all_but_newest: locks-rows
DELETE FROM logs WHERE id IN (SELECT id FROM logs ORDER BY id DESC OFFSET 100);

-- case delete_all: locks-rows loses-data
DELETE FROM logs;

-- case delete_one:
ALTER TABLE orders ADD x int;
DELETE FROM logs WHERE id = 7;

-- case lock_all_rows: locks-rows
SELECT FROM orders FOR UPDATE;

-- case upsert_all: locks-rows
INSERT INTO orders (id) SELECT id FROM users ON CONFLICT (id) DO UPDATE SET note = 'x';

-- case insert_copy_into_old:
INSERT INTO loose SELECT id, 1 FROM users;

-- case insert_seed_under_lock:
ALTER TABLE orders ADD x int;
INSERT INTO users (id, email) VALUES (-1, 'new');
INSERT INTO orders (id, buyer_id) VALUES (-1, -1);

-- case insert_if_empty:
ALTER TABLE orders ADD x int;
INSERT INTO logs (id) SELECT 0 WHERE NOT EXISTS (SELECT FROM orders);

-- case update_in_do_block: locks-rows partial
DO $$ BEGIN UPDATE orders SET note = 'x'; END $$;

-- case update_range_in_do_block: partial
DO $$ BEGIN UPDATE orders SET note = 'x' WHERE id > 0; END $$;

-- case update_in_procedure: locks-rows partial
CALL clear_notes();

-- case batches_that_commit: partial
-- no-transaction
DO $$ BEGIN
    FOR n IN 0..(SELECT coalesce(max(id), 0) FROM orders) BY 200 LOOP
        UPDATE orders SET note = 'x' WHERE id >= n AND id < n + 200;
        COMMIT;
    END LOOP;
END $$;

-- case do_block_for_type: partial
DO $$ BEGIN CREATE TYPE mood AS ENUM ('ok'); EXCEPTION WHEN duplicate_object THEN NULL; END $$;

-- case copy_and_index_it:
CREATE TABLE t AS SELECT id FROM users;
CREATE INDEX ON t (id);

-- case copy_then_lock_then_index: blocks
CREATE TABLE t (id bigint);
INSERT INTO t SELECT id FROM users;
-- next step
ALTER TABLE orders ADD x int;
CREATE INDEX ON t (id);

-- case copy_to_partitions_then_lock: blocks
CREATE TABLE t (id bigint) PARTITION BY RANGE (id);
CREATE TABLE t1 PARTITION OF t DEFAULT;
INSERT INTO t SELECT id FROM users;
ALTER TABLE orders ADD x int;
CREATE INDEX ON t (id);

-- case copy_to_temporary_and_drop:
CREATE TEMP TABLE t AS SELECT id FROM users;
DROP TABLE t;

-- case copy_to_temporary_then_update: locks-rows
CREATE TEMP TABLE t AS SELECT id FROM users;
UPDATE orders SET total = 1 FROM t WHERE t.id = orders.id;
DROP TABLE t;

-- case copy_no_rows_under_lock:
ALTER TABLE orders ADD x int;
CREATE TABLE t AS SELECT id FROM users WITH NO DATA;
CREATE INDEX ON t (id);

-- case new_table_then_fk:
CREATE TABLE t (u bigint);
INSERT INTO t VALUES (NULL);
-- next step
ALTER TABLE t ADD FOREIGN KEY (u) REFERENCES users;
CREATE INDEX ON t (u);

-- case new_matview:
CREATE MATERIALIZED VIEW m AS SELECT id FROM users;
CREATE INDEX ON m (id);

-- case drop_table: loses-data
DROP TABLE logs;

-- case drop_partition: loses-data
DROP TABLE events_1;

-- case drop_by_cascade: loses-data
DROP TYPE mood CASCADE;

-- case drop_and_add_again: loses-data
ALTER TABLE orders DROP note, ADD note text;

-- case drop_what_is_derived:
DROP MATERIALIZED VIEW totals;
DROP VIEW adults;
ALTER TABLE stock DROP twice;

-- case drop_new_column:
ALTER TABLE orders ADD x int;
-- next step
ALTER TABLE orders DROP x;

-- case truncate_in_do_block: loses-data partial
DO $$ BEGIN TRUNCATE logs; END $$;

-- case update_fed_by_with: locks-rows
WITH chosen AS (SELECT id FROM users WHERE age > 0),
    one AS (UPDATE orders SET note = 'x' WHERE id IN (SELECT id FROM chosen)),
    other AS (UPDATE logs SET line = 'x' WHERE id IN (SELECT id FROM chosen))
SELECT;

-- case update_fed_by_array: locks-rows
UPDATE orders SET note = 'x' WHERE id = ANY (ARRAY(SELECT id FROM users));

-- case update_fed_by_series: locks-rows
UPDATE orders SET note = 'x' WHERE id IN (SELECT generate_series(1, (SELECT max(id) FROM orders)));

-- case update_fed_by_function: partial
UPDATE orders SET note = 'x' WHERE id IN (SELECT order_ids());

-- case update_short_series:
UPDATE orders SET note = 'x' WHERE id IN (SELECT generate_series(1, 10));

-- case update_one_from_total:
UPDATE orders SET total = (SELECT count(*) FROM users) WHERE id = 1;

-- case copy_fed_by_with: blocks
CREATE TABLE t (id bigint);
WITH chosen AS MATERIALIZED (SELECT id FROM users), made AS (INSERT INTO t SELECT id FROM chosen) SELECT;
ALTER TABLE orders ADD x int;
CREATE INDEX ON t (id);

-- case validate_domain: blocks
ALTER DOMAIN positive VALIDATE CONSTRAINT sane;

-- case new_partition_with_key_beside_default: blocks
CREATE TABLE visits_2 PARTITION OF visits (FOREIGN KEY (id) REFERENCES users) FOR VALUES FROM (100) TO (200);

-- case add_constant_then_unique_expression: fails-with-rows
ALTER TABLE orders ADD x text DEFAULT '';
-- next step
CREATE UNIQUE INDEX CONCURRENTLY i ON orders (lower(x)) WHERE total > 0;

-- case add_constant_then_unique_for_others:
ALTER TABLE orders ADD x text DEFAULT '';
-- next step
CREATE UNIQUE INDEX CONCURRENTLY i ON orders (x) WHERE x <> '';

-- case loop_under_lock: blocks partial
ALTER TABLE orders ADD x int;
DO $$ DECLARE n bigint; BEGIN
    FOR n IN SELECT id FROM orders LOOP UPDATE orders SET x = 1 WHERE id = n; END LOOP;
END $$;

-- case add_constant_then_unique_nulls:
ALTER TABLE orders ADD x jsonb NOT NULL DEFAULT '{}';
-- next step
CREATE UNIQUE INDEX CONCURRENTLY i ON orders ((x ->> 'key'));

-- case add_constant_then_unique_where_null: fails-with-rows
ALTER TABLE orders ADD "USE_CASE" int DEFAULT 0, ADD gone date;
-- next step
CREATE UNIQUE INDEX CONCURRENTLY i ON orders ("USE_CASE") WHERE gone IS NULL;

-- case update_long_series: locks-rows
UPDATE orders SET note = 'x' FROM generate_series(1, 1000000) AS n WHERE id = n;

-- case update_fed_by_recursion: locks-rows
WITH RECURSIVE chain AS (SELECT id FROM logs WHERE id = 1 UNION ALL SELECT logs.id FROM logs, chain WHERE logs.id = chain.id + 1)
UPDATE orders SET note = 'x' FROM chain WHERE orders.id = chain.id;
