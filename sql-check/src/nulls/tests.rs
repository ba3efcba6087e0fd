//! The verdicts on known queries, and on random ones against their rows.

mod builtins;
mod random;
mod writes;

use sqltag::Result;
use sqltag::prelude::*;
use sqltag::testing::TestDb;

use super::describer::Describer;
use super::null::Null;

const SCHEMA: &str = "
    CREATE DOMAIN required AS int NOT NULL;
    CREATE TABLE a (id int PRIMARY KEY, x int, y int, made timestamptz DEFAULT now());
    CREATE TABLE b (id int PRIMARY KEY, a int NOT NULL, z int, j jsonb NOT NULL);
    CREATE TABLE odd (d required, c int CHECK (c IS NOT NULL), p int CHECK (p > 0), \"a :b {\" int);
    CREATE VIEW ab AS SELECT a.id, b.id AS b, b.a, z FROM a LEFT JOIN b ON b.a = a.id;
    CREATE MATERIALIZED VIEW stored AS SELECT id, b, id + 1 AS next FROM ab;
    CREATE VIEW ring AS SELECT 1 AS n;
    CREATE MATERIALIZED VIEW stored_ring AS TABLE ring;
    CREATE OR REPLACE VIEW ring AS TABLE stored_ring;
    CREATE FUNCTION every_a() RETURNS SETOF a LANGUAGE sql AS 'SELECT id, x, y, made FROM a WHERE y > 0';
    CREATE TABLE docs (j jsonb NOT NULL, keyed jsonb NOT NULL CHECK (keyed ? 'k'), note text, tags text[] NOT NULL);
    CREATE TABLE filled (x int, y int, z int, n int NOT NULL);
    CREATE FUNCTION fill() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.x = NEW.y; NEW.n = 1; RETURN NEW; END';
    CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.z := 1; RETURN NEW; END';
    CREATE TRIGGER fill BEFORE INSERT ON filled FOR EACH ROW EXECUTE FUNCTION fill();
    CREATE TRIGGER touch BEFORE UPDATE ON filled FOR EACH ROW EXECUTE FUNCTION touch();
    CREATE TABLE parent (x int, y int NOT NULL);
    CREATE TABLE child () INHERITS (parent);
    ALTER TABLE ONLY parent ALTER x SET NOT NULL;
    CREATE TABLE parted (y int, z int) PARTITION BY LIST (y);
    CREATE TABLE part PARTITION OF parted DEFAULT;
    CREATE TRIGGER touch BEFORE INSERT ON part FOR EACH ROW EXECUTE FUNCTION touch();";

/// A sign for each column: `+` can be NULL, `-` cannot, and `?` is unknown.
const CASES: &str = r#"
    -+ SELECT id, x FROM a
    ??++ SELECT * FROM odd
    -+- TABLE stored
    ? TABLE ring
    ?- TABLE parent
    ?+?- SELECT id, x, y, ordinality FROM every_a() WITH ORDINALITY
    --? SELECT n, e, t FROM docs, generate_series(1, 2) n, jsonb_array_elements(j) e, unnest(tags) t
    -+ SELECT a.id, b.id FROM a LEFT JOIN b ON b.a = a.id
    +- SELECT a.id, b.id FROM a RIGHT JOIN b ON b.a = a.id
    ++? SELECT a.id, b.id, id FROM a FULL JOIN b USING (id)
    --- SELECT x, z, b.id FROM a JOIN b ON z = x
    -- SELECT b.id, z FROM a LEFT JOIN b ON b.a = a.id WHERE z > 0
    -+ SELECT b.id, z FROM a LEFT JOIN b ON true WHERE z = 1 OR b.id = 2
    + SELECT b.id FROM a LEFT JOIN b ON true WHERE b.id IS NULL
    -+++ SELECT * FROM ab
    ---+ SELECT * FROM ab WHERE b IS NOT NULL
    -+ WITH j AS (SELECT a.id, b.id AS b FROM a LEFT JOIN b ON true) SELECT * FROM (SELECT * FROM j) s
    - SELECT n FROM a LEFT JOIN LATERAL (SELECT count(*) AS n FROM b WHERE b.a = a.id) s ON true
    + SELECT n FROM a LEFT JOIN (SELECT count(*) AS n FROM b) s ON false
    -- SELECT x, y FROM a WHERE x IS NOT NULL AND NOT (y IS NULL OR id = 1)
    -- SELECT x, y FROM a WHERE x + 1 = ANY('{1}') AND y IN (SELECT id FROM b)
    ++ SELECT x, y FROM a WHERE x = 1 OR y = 2
    -- SELECT x, y FROM a WHERE coalesce(x, 0) > 0 AND y NOT IN (1, 2)
    ++ SELECT x, y FROM a WHERE coalesce(x, 0) < 5 AND coalesce(y, 0) = id
    ?? SELECT x, y FROM a WHERE abs(coalesce(x, 0)) > 0 AND num_nulls(y) = 0
    + SELECT note FROM docs WHERE coalesce(note, '') < 'z'
    - SELECT note FROM docs WHERE coalesce(note, '') <> ''
    + SELECT note FROM docs WHERE note IS NULL OR concat(note, 'a') = 'b'
    + SELECT note FROM docs WHERE note IS DISTINCT FROM 'a'
    + SELECT b.id FROM a LEFT JOIN b ON true WHERE coalesce(z, 0) IN (0, 1)
    ? SELECT coalesce(x, y) FROM a WHERE x IS NOT NULL OR y IS NOT NULL
    -++- SELECT count(*), max(id), array_agg(id), coalesce(sum(x), 0) FROM a
    -+-+ SELECT max(id), max(x), array_agg(x), sum(id) FILTER (WHERE x > 0) FROM a GROUP BY y
    ? SELECT (SELECT count(*) + (x - y) FROM b WHERE id > x - y) FROM a
    -? SELECT y, max(x) FROM a GROUP BY y HAVING y > 0 AND max(x) > 0
    +- SELECT id, count(*) FROM a GROUP BY ROLLUP (id)
    +--- SELECT (SELECT id FROM b LIMIT 1), (SELECT count(*) FROM b), EXISTS (TABLE b), ARRAY(SELECT z FROM b)
    -+ WITH t AS (SELECT count(*) AS n FROM b) SELECT (SELECT n FROM t), (SELECT n FROM t WHERE n > 0)
    + WITH t AS (SELECT id FROM b WHERE id = 1) SELECT (SELECT id FROM t)
    ? WITH t AS (SELECT id FROM b WHERE id = 1) SELECT (SELECT id FROM t) FROM t
    - WITH t AS (INSERT INTO a VALUES (1) RETURNING id) SELECT (SELECT id FROM t)
    +? WITH t AS (INSERT INTO a VALUES (1) ON CONFLICT DO NOTHING RETURNING id) SELECT (TABLE t), coalesce((TABLE t), (SELECT id FROM a))
    --?? SELECT id IN (1, 2), id IN (SELECT id FROM b), x IN (1, 2), id IN (SELECT z FROM b) FROM a
    -++- SELECT id + 1, x + 1, x::text, x IS NULL FROM a
    ?+ SELECT lower(int4range(id, id)), z > 0 FROM b
    +++?? SELECT j -> 'k', j -> 'a' ->> 0, j #>> '{a}', keyed ->> 'k', jsonb_build_object('k', 1) -> 'k' FROM docs
    -? SELECT j ->> 'k', j ->> 'other' FROM docs WHERE j ->> 'k' = 'a'
    ?+ SELECT j ->> 'k', same ->> 'k' FROM (SELECT j FROM docs WHERE j ? 'k') d, (SELECT j AS same FROM docs) e
    ------ SELECT upper(j::text), concat(note), now() - interval '1 day', current_date, cardinality(tags), to_jsonb(1) FROM docs
    +??? SELECT trim(note), substring(j::text FROM 'a'), array_length(tags, 1), to_char(now(), '') FROM docs
    -+-+ SELECT coalesce(x, id), coalesce(x, y), greatest(x, id), nullif(id, 0) FROM a
    --+? SELECT CASE WHEN x IS NULL THEN 0 ELSE x END, CASE WHEN x > 0 THEN x ELSE 0 END, CASE WHEN id > 0 THEN 1 END, CASE id WHEN 1 THEN 1 WHEN 2 THEN 2 END FROM a
    -+-? SELECT row_number() OVER (), lag(id) OVER (), sum(id) OVER (ORDER BY id), sum(id) OVER (ROWS 1 PRECEDING EXCLUDE CURRENT ROW) FROM a
    ---? SELECT ntile(4) OVER (), lag(id, 1, 0) OVER (), first_value(id) OVER (), first_value(x) OVER () FROM a
    - INSERT INTO a VALUES (1) ON CONFLICT (id) DO UPDATE SET x = 1 RETURNING xmax = 0
    + SELECT n FROM (SELECT id, id AS n FROM a UNION ALL SELECT id, NULL FROM b) u WHERE id > 0
    + SELECT n FROM (SELECT id, id AS n FROM a UNION ALL SELECT 1, NULL) u WHERE id > 0
    - SELECT n FROM (SELECT * FROM (SELECT 'a' AS k, id AS n FROM a UNION SELECT 'b', NULL) u) v WHERE k = 'a'
    + SELECT n FROM (SELECT 'a' AS k, id AS n FROM a UNION SELECT 'b', NULL) u WHERE k <> 'a'
    ? SELECT n FROM (SELECT 'a' AS k, id AS n FROM a UNION SELECT 'b', NULL) u WHERE k LIKE 'a%'
    - SELECT n FROM (SELECT id, id AS n FROM a UNION SELECT NULL, NULL) u WHERE id > 0
    -+ SELECT id, id FROM a UNION SELECT id, z FROM b
    - SELECT x FROM a INTERSECT SELECT id FROM b
    -+ VALUES (1, 1), (2, NULL)
    -+? WITH RECURSIVE r (n, m, o) AS (SELECT 1, NULL::int, 1 UNION ALL SELECT n + 1, 1, m FROM r) TABLE r
    --++- INSERT INTO a (id, x) VALUES (1, 1) RETURNING id, x, y, y + 1, made
    + INSERT INTO a (id, x) VALUES (1, 1) ON CONFLICT (id) DO UPDATE SET y = 1 RETURNING x
    - INSERT INTO a (id, x) VALUES (1, 1) ON CONFLICT (id) DO UPDATE SET x = EXCLUDED.x RETURNING x
    ?++- INSERT INTO filled DEFAULT VALUES RETURNING *
    ++?- UPDATE filled SET n = 1 RETURNING *
    +? INSERT INTO parted DEFAULT VALUES RETURNING *
    +-+ UPDATE a SET x = NULL WHERE x > 0 AND y > 0 RETURNING x, y, x + y
    -+ WITH gone AS (DELETE FROM a WHERE x = 1 RETURNING x, y) TABLE gone
    ? SHOW search_path"#;

/// The same signs, for the elements of each column.
const ELEMENTS: &str = "
    -+- SELECT array_agg(id), array_agg(x), array_agg(x) FILTER (WHERE x > 0) FROM a
    +-- SELECT array_agg(b.id), array_agg(b.a) FILTER (WHERE b.id IS NOT NULL), array_remove(array_agg(z), NULL) FROM a LEFT JOIN b ON true
    +-+ SELECT ARRAY(SELECT z FROM b), ARRAY[id], ARRAY[id, x]::bigint[] FROM a
    +- SELECT coalesce(xs, '{}'), (SELECT array_agg(id) FROM b) FROM (SELECT array_agg(x) AS xs FROM a) s
    ? SELECT array_agg(tags) FROM docs
    -+? SELECT tags, '{NULL}'::int[], regexp_match(note, '(a)?') FROM docs";

#[tokio::test]
async fn each_kind_of_column_gets_its_verdict_for_an_ordinary_role() -> Result<()> {
    let test = TestDb::new().await?;
    test.pool().execute(SqlQuery::dangerous_raw(SCHEMA)).await?;
    let ordinary = Pool::new(test.pool().config().clone().setting("role", "pg_read_all_data"));
    let describer = Describer::new(&ordinary).await?;
    let mut wrong = Vec::new();
    for (cases, is_element) in [(CASES, false), (ELEMENTS, true)] {
        for (expected, query) in cases.trim().lines().filter_map(|line| line.trim().split_once(' '))
        {
            let described = describer.describe(SqlQuery::dangerous_raw(query)).await?;
            let verdict = |column| match is_element {
                true => described.part(column, &[super::Step::Element], &[]).null,
                false => described.null(column, None, &[]),
            };
            let sign = |verdict| match verdict {
                Null::Can => '+',
                Null::Cannot => '-',
                Null::Unknown => '?',
            };
            let columns = 0..described.description.columns.len();
            let found: String = columns.map(verdict).map(sign).collect();
            if found != expected {
                wrong.push(format!("{found}, and not {expected}: {query}"));
            }
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");

    let joined = describer.describe(sql!("SELECT b, a, z, {1} + 1, {2} + 1 FROM ab")).await?;
    let beside_b = [1, 2, 3, 4]
        .map(|column| joined.null(column, Some(0), &[Null::Cannot.into(), Null::Can.into()]));
    assert_eq!(beside_b, [Null::Cannot, Null::Can, Null::Cannot, Null::Can]);
    Ok(())
}
