//! The verdicts on what writes give to required columns, against what the server then does.

use sqltag::Result;
use sqltag::prelude::*;
use sqltag::testing::TestDb;

use crate::nulls::describer::Describer;
use crate::nulls::writes::{Cause, Unfilled};

const SCHEMA: &str = "
    CREATE DOMAIN required AS int NOT NULL;
    CREATE TYPE pair AS (a int, b int);
    CREATE TABLE source (id int PRIMARY KEY, sure int NOT NULL, maybe int);
    INSERT INTO source VALUES (1, 1, NULL), (2, 2, NULL);
    CREATE TABLE t (id int PRIMARY KEY, n int NOT NULL, list int[] NOT NULL DEFAULT '{}', pair pair NOT NULL DEFAULT (1, 1), spare int);
    CREATE VIEW positive AS SELECT id, n, spare FROM t WHERE spare > 0;
    INSERT INTO t VALUES (1, 1), (3, 3);
    CREATE TABLE logged (n int);
    CREATE RULE log AS ON INSERT TO logged DO ALSO INSERT INTO t VALUES (8, new.n);
    CREATE TABLE redirected AS SELECT maybe AS n FROM source;
    CREATE RULE keep AS ON DELETE TO redirected DO INSTEAD UPDATE t SET n = old.n;
    CREATE RULE redirect AS ON INSERT TO redirected DO INSTEAD INSERT INTO t VALUES (8, new.n);
    CREATE TABLE parent (n int);
    CREATE TABLE child (n int NOT NULL) INHERITS (parent);
    INSERT INTO child VALUES (1);
    CREATE TABLE typed (id int, d required);
    CREATE TABLE texts (id int NOT NULL, body text, words tsvector NOT NULL);
    CREATE TRIGGER fill BEFORE INSERT ON texts FOR EACH ROW
        EXECUTE FUNCTION tsvector_update_trigger(words, 'pg_catalog.simple', body);
    CREATE FUNCTION opaque() RETURNS trigger LANGUAGE internal AS 'tsvector_update_trigger_byid';
    CREATE TABLE opaque (LIKE texts);
    CREATE TRIGGER fill BEFORE INSERT ON opaque FOR EACH ROW
        EXECUTE FUNCTION opaque(words, 'pg_catalog.simple', body);";

/// The first version that has the statement, and its verdict: `!` it fails, `?` it is unproved and
/// fails on these rows, `~` it is unproved and succeeds, and `-` it is proved.
const CASES: &str = "
    14 - UPDATE t SET list[1] = NULL, pair.a = NULL
    14 - INSERT INTO t (id, n, list[1], pair.a) VALUES (2, 2, NULL, NULL)
    14 ! UPDATE t SET (id, n) = (id, NULL)
    14 ! UPDATE t SET n = DEFAULT
    14 ! UPDATE t SET n = NULL RETURNING *, t, id + 1
    14 ! UPDATE t SET n = NULL RETURNING id AS \"a {b} (c)\", id AS \"<>\", id AS \"1\", id AS \":é\", id AS \"a  \\\"\"\"
    14 ? UPDATE t SET (n) = (SELECT sure FROM source WHERE source.id = t.id)
    14 ? UPDATE t SET n = sure FROM (VALUES (9)) v LEFT JOIN source ON source.id = column1
    14 ? UPDATE t SET n = spare WHERE spare IS NOT NULL OR id = 1
    14 - UPDATE t SET n = spare WHERE spare > 0
    14 ? UPDATE t SET n = spare, spare = 1
    14 - UPDATE positive SET n = spare
    14 ? INSERT INTO positive SELECT id + 10, maybe, 1 FROM source
    14 ? INSERT INTO t VALUES (1, 1) ON CONFLICT (id) DO UPDATE SET n = t.spare
    14 ? INSERT INTO t VALUES (1, 1) ON CONFLICT (id) WHERE spare > 0 DO UPDATE SET n = t.spare
    14 ? INSERT INTO t VALUES (1, 1) ON CONFLICT (id) DO UPDATE SET n = excluded.spare
    14 ? INSERT INTO t (id, n, spare) VALUES (1, 1, 1) ON CONFLICT (id) DO UPDATE SET n = t.spare WHERE excluded.spare > 0
    14 - INSERT INTO t VALUES (1, 1) ON CONFLICT (id) DO UPDATE SET n = t.spare WHERE t.spare > 0
    14 ! INSERT INTO t VALUES (1, NULL) ON CONFLICT DO NOTHING
    14 ! INSERT INTO t VALUES (8, 1), (9, DEFAULT)
    14 ? INSERT INTO t SELECT 8, 1 UNION ALL SELECT 9, NULL
    14 ? INSERT INTO t SELECT 8, max(sure) FROM source WHERE sure > 5
    14 ? INSERT INTO t SELECT 8, sure FROM source WHERE id = 1 GROUP BY ROLLUP (sure) ORDER BY sure DESC LIMIT 1
    14 ? INSERT INTO t SELECT generate_series(8, 9), generate_series(1, 1)
    14 ? INSERT INTO t VALUES (generate_series(8, 9), generate_series(1, 1))
    14 ? INSERT INTO t VALUES (8, (SELECT sure FROM source WHERE id = 9))
    14 ? WITH u AS (UPDATE t SET spare = NULL WHERE id = 1 RETURNING spare) INSERT INTO t SELECT 8, spare FROM u
    14 ? WITH d AS (DELETE FROM source RETURNING id, maybe) INSERT INTO t SELECT id + 10, maybe FROM d
    14 ? INSERT INTO logged SELECT maybe FROM source
    14 - INSERT INTO logged VALUES (1)
    14 ? INSERT INTO logged VALUES (NULL)
    14 ? DELETE FROM redirected
    14 ? INSERT INTO redirected SELECT maybe FROM source
    14 ? UPDATE parent SET n = nullif(n, 1)
    14 ? UPDATE parent SET n = NULL
    14 - UPDATE ONLY parent SET n = NULL
    14 - INSERT INTO parent VALUES (NULL)
    15 ? MERGE INTO parent USING source ON n = id WHEN MATCHED THEN UPDATE SET n = maybe
    15 - MERGE INTO parent USING source ON n = id WHEN NOT MATCHED THEN INSERT VALUES (maybe)
    14 ! INSERT INTO typed (id) VALUES (1)
    14 ? INSERT INTO typed SELECT id, maybe FROM source
    14 - INSERT INTO typed SELECT id, sure FROM source
    14 ~ INSERT INTO texts (id, body) VALUES (1, 'a')
    14 ! INSERT INTO texts (body) VALUES ('a')
    14 ~ INSERT INTO opaque (id, body) VALUES (1, 'a')
    14 ? INSERT INTO opaque (body) VALUES ('a')
    15 - MERGE INTO t USING source s ON s.id = t.id WHEN MATCHED THEN UPDATE SET n = n + sure WHEN NOT MATCHED THEN INSERT VALUES (s.id, sure)
    15 - MERGE INTO t USING source s ON s.id = t.id WHEN MATCHED THEN DELETE WHEN NOT MATCHED THEN DO NOTHING
    15 - MERGE INTO t USING source s ON s.id = t.id WHEN MATCHED AND maybe > 0 THEN UPDATE SET n = maybe
    15 ! MERGE INTO t USING source s ON s.id = t.id WHEN NOT MATCHED THEN INSERT (id) VALUES (s.id)
    15 ! MERGE INTO t USING source s ON s.id = t.id WHEN NOT MATCHED THEN INSERT DEFAULT VALUES
    15 ! MERGE INTO t USING source s ON s.id = t.id WHEN MATCHED THEN UPDATE SET n = NULL
    15 ? MERGE INTO t USING source s ON s.id = t.id WHEN MATCHED THEN UPDATE SET n = maybe
    15 ? MERGE INTO t USING source s ON maybe = t.id WHEN NOT MATCHED THEN INSERT VALUES (s.id + 10, maybe)
    15 ? MERGE INTO t USING (VALUES (9)) v LEFT JOIN source s ON s.id = column1 ON t.id = column1 WHEN NOT MATCHED THEN INSERT VALUES (9, sure)
    15 - MERGE INTO t USING source s ON maybe = t.id WHEN MATCHED THEN UPDATE SET n = maybe
    15 ? MERGE INTO t USING source s ON maybe = t.id WHEN NOT MATCHED AND sure = 2 THEN INSERT VALUES (sure, maybe)
    15 ? MERGE INTO t USING (VALUES (9)) v LEFT JOIN source s ON s.id = column1 ON t.id = s.id WHEN NOT MATCHED THEN INSERT VALUES (9, sure)
    15 ? MERGE INTO t USING (SELECT id, maybe FROM source) s ON maybe = t.id WHEN NOT MATCHED THEN INSERT VALUES (s.id + 10, maybe)
    15 - MERGE INTO t USING source s JOIN source o ON s.maybe = o.id ON s.id = t.id WHEN NOT MATCHED THEN INSERT VALUES (s.id, s.maybe)
    15 - MERGE INTO t USING source s ON spare = s.id WHEN MATCHED THEN UPDATE SET n = spare
    17 ? MERGE INTO t USING source s ON spare = s.id WHEN NOT MATCHED BY SOURCE THEN UPDATE SET n = spare
    17 ? MERGE INTO positive p USING source s ON maybe = p.id WHEN NOT MATCHED THEN INSERT VALUES (s.id + 10, maybe)
    17 - MERGE INTO positive p USING source s ON s.id = p.id WHEN MATCHED THEN UPDATE SET n = spare
    17 ? MERGE INTO t USING (SELECT 1 AS id) s ON s.id = t.id WHEN NOT MATCHED BY SOURCE THEN UPDATE SET n = 1 WHEN NOT MATCHED THEN INSERT VALUES (s.id, 1) WHEN MATCHED THEN UPDATE SET n = nullif(s.id, 1)
    17 - MERGE INTO t USING source s ON s.id = t.id WHEN NOT MATCHED BY SOURCE THEN UPDATE SET n = n + 1
    17 ! MERGE INTO t USING source s ON s.id = t.id WHEN NOT MATCHED THEN INSERT (id) VALUES (s.id) RETURNING t.id
    17 ? MERGE INTO t USING source s ON s.id = t.id WHEN MATCHED THEN UPDATE SET n = maybe RETURNING merge_action(), *
    17 - MERGE INTO t USING source s ON s.id = t.id WHEN MATCHED THEN UPDATE SET n = sure RETURNING n
    17 ? WITH m AS (MERGE INTO source s USING t ON s.id = t.id WHEN NOT MATCHED BY SOURCE THEN DELETE RETURNING t.n) INSERT INTO t SELECT 8, n FROM m
    18 ! UPDATE t SET n = NULL RETURNING old.n, new.n
    17 ! WITH m AS (MERGE INTO t USING source s ON s.id = t.id WHEN NOT MATCHED THEN INSERT (id) VALUES (s.id)) SELECT";

fn is_certain(unfilled: &Unfilled) -> bool {
    unfilled.cause <= Cause::Null && !unfilled.trigger_may_fill && !unfilled.is_only_in_part
}

#[tokio::test]
async fn a_proved_write_succeeds_and_a_refused_one_fails() -> Result<()> {
    let test = TestDb::new().await?;
    let db = test.pool();
    db.execute(SqlQuery::dangerous_raw(SCHEMA)).await?;
    let major = sql!("SELECT current_setting('server_version_num')::int / 10000");
    let major: i32 = db.fetch_scalar(major).await?;
    let describer = Describer::new(&Pool::new(db.config().clone())).await?;
    let mut wrong = Vec::new();
    for line in CASES.trim().lines() {
        let (since, rest) = line.trim().split_once(' ').unwrap();
        let (expected, text) = rest.split_once(' ').unwrap();
        let described = describer.describe(SqlQuery::dangerous_raw(text)).await;
        assert_eq!(described.is_ok(), major >= since.parse().unwrap(), "{text}");
        let Ok(described) = described else { continue };
        let unfilled = described.unfilled(&[]);

        let transaction = db.begin(Default::default()).await?;
        let error = transaction.execute(SqlQuery::dangerous_raw(text)).await.err();
        transaction.rollback().await?;
        assert!(error.iter().all(|it| it.code() == Some("23502")), "{text}: {error:?}");

        let found = match (unfilled.is_empty(), unfilled.iter().any(is_certain), error.is_some()) {
            (true, _, false) => "-",
            (true, _, true) => "proved, though it fails",
            (false, true, true) => "!",
            (false, true, false) => "refused, though it succeeds",
            (false, false, true) => "?",
            (false, false, false) => "~",
        };
        if found != expected {
            wrong.push(format!("{found}, and not {expected}: {text}"));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
    Ok(())
}

/// The server wraps the tree that it prints, also inside a name.
#[tokio::test]
async fn a_write_is_judged_whatever_its_columns_are_called() -> Result<()> {
    let test = TestDb::new().await?;
    test.pool().execute(sql!("CREATE TABLE t (n int NOT NULL)")).await?;
    let describer = Describer::new(&Pool::new(test.pool().config().clone())).await?;
    let mut missed = Vec::new();
    for piece in ["a ", " ", "a  ", "\n", "a\t", "\\ ", "é ", "(", "\\", "\"\""] {
        for count in [1, 2, 5, 10, 20, 40, 70] {
            let name = piece.repeat(count);
            let update = format!(r#"UPDATE t SET n = NULL RETURNING n AS "{name}""#);
            for text in [format!("WITH u AS ({update}) TABLE u"), update] {
                let described = describer.describe(SqlQuery::dangerous_raw(&text)).await?;
                if described.unfilled(&[]).is_empty() {
                    missed.push(text);
                }
            }
        }
    }
    assert!(missed.is_empty(), "{missed:?}");
    Ok(())
}
