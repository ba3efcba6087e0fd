//! The verdicts on known queries, and on random ones against their rows.

mod random;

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
    CREATE MATERIALIZED VIEW stored AS SELECT id FROM a;
    CREATE TABLE filled (x int);
    CREATE FUNCTION fill() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.x = 1; RETURN NEW; END';
    CREATE TRIGGER fill BEFORE INSERT ON filled FOR EACH ROW EXECUTE FUNCTION fill();";

/// A sign for each column: `+` can be NULL, `-` cannot, and `?` is unknown.
const CASES: &str = r#"
    -+ SELECT id, x FROM a
    ??++ SELECT * FROM odd
    ? SELECT id FROM stored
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
    ?? SELECT x, y FROM a WHERE coalesce(x, 0) > 0 AND y NOT IN (1, 2)
    ? SELECT coalesce(x, y) FROM a WHERE x IS NOT NULL OR y IS NOT NULL
    -++- SELECT count(*), max(id), array_agg(id), coalesce(sum(x), 0) FROM a
    -+-+ SELECT max(id), max(x), array_agg(x), sum(id) FILTER (WHERE x > 0) FROM a GROUP BY y
    -? SELECT y, max(x) FROM a GROUP BY y HAVING y > 0 AND max(x) > 0
    +- SELECT id, count(*) FROM a GROUP BY ROLLUP (id)
    +--- SELECT (SELECT id FROM b LIMIT 1), (SELECT count(*) FROM b), EXISTS (TABLE b), ARRAY(SELECT z FROM b)
    ?+ WITH t AS (SELECT count(*) AS n FROM b) SELECT (SELECT n FROM t), (SELECT n FROM t WHERE n > 0)
    -++- SELECT id + 1, x + 1, x::text, x IS NULL FROM a
    ??+ SELECT j -> 'k', lower(int4range(id, id)), z > 0 FROM b
    -+-+ SELECT coalesce(x, id), coalesce(x, y), greatest(x, id), nullif(id, 0) FROM a
    --+? SELECT CASE WHEN x IS NULL THEN 0 ELSE x END, CASE WHEN x > 0 THEN x ELSE 0 END, CASE WHEN id > 0 THEN 1 END, CASE id WHEN 1 THEN 1 WHEN 2 THEN 2 END FROM a
    -+ SELECT row_number() OVER (), lag(id) OVER () FROM a
    -+ SELECT id, id FROM a UNION SELECT id, z FROM b
    - SELECT x FROM a INTERSECT SELECT id FROM b
    -+ VALUES (1, 1), (2, NULL)
    ? WITH RECURSIVE r (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r) TABLE r
    --++- INSERT INTO a (id, x) VALUES (1, 1) RETURNING id, x, y, y + 1, made
    + INSERT INTO a (id, x) VALUES (1, 1) ON CONFLICT (id) DO UPDATE SET y = 1 RETURNING x
    ? INSERT INTO filled DEFAULT VALUES RETURNING x
    +-+ UPDATE a SET x = NULL WHERE x > 0 AND y > 0 RETURNING x, y, x + y
    -+ WITH gone AS (DELETE FROM a WHERE x = 1 RETURNING x, y) TABLE gone
    ? SHOW search_path"#;

#[tokio::test]
async fn each_kind_of_column_gets_its_verdict_for_an_ordinary_role() -> Result<()> {
    let test = TestDb::new().await?;
    test.pool().execute(SqlQuery::dangerous_raw(SCHEMA)).await?;
    let ordinary = Pool::new(test.pool().config().clone().setting("role", "pg_read_all_data"));
    let describer = Describer::new(&ordinary).await?;
    let mut wrong = Vec::new();
    for (expected, query) in CASES.trim().lines().filter_map(|line| line.trim().split_once(' ')) {
        let described = describer.describe(SqlQuery::dangerous_raw(query)).await?;
        let sign = |column| match described.null(column, None, &[]) {
            Null::Can => '+',
            Null::Cannot => '-',
            Null::Unknown => '?',
        };
        let found: String = (0..described.description.columns.len()).map(sign).collect();
        if found != expected {
            wrong.push(format!("{found}, and not {expected}: {query}"));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");

    let joined = describer.describe(sql!("SELECT b, a, z, {1} + 1, {2} + 1 FROM ab")).await?;
    let beside_b =
        [1, 2, 3, 4].map(|column| joined.null(column, Some(0), &[Null::Cannot, Null::Can]));
    assert_eq!(beside_b, [Null::Cannot, Null::Can, Null::Cannot, Null::Can]);
    Ok(())
}
