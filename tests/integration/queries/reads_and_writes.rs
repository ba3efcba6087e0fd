//! What the analysis of SQL takes for a read or a write, held against the server.

use fastrand::Rng;
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{Error, ErrorKind, Hooked, Result, hooks::Scope};
use sqltag_syntax::Effect;

use crate::support::expect::Fails;
use crate::support::fixture::{count, database};
use crate::support::seeds::{pick, seeds};

const READ_ONLY_TRANSACTION: &str = "25006";

/// Its columns are named like the commands, which PostgreSQL allows.
async fn table() -> TestDb {
    database(sql!(
        "CREATE TABLE t (n int, update int, delete int, insert int, merge int);
         INSERT INTO t VALUES (1, 1, 1, 1, 1), (2, 2, 2, 2, 2)"
    ))
    .await
}

/// Writes valid statements, in which the words of a write stand wherever they can.
struct Writer {
    random: Rng,
    has_merge: bool,
}

impl Writer {
    fn one_of(&mut self, choices: &[&str]) -> String {
        pick(&mut self.random, choices).to_owned()
    }

    fn number(&mut self, depth: usize) -> String {
        if depth > 0 && self.random.u8(..4) == 0 {
            return format!("(SELECT min(x) FROM ({}) s (x))", self.query(depth - 1));
        }
        self.one_of(&[
            "n",
            "update",
            "(delete)",
            "(insert + 1)",
            "(merge)",
            "t.update",
            "coalesce(update, delete)",
            "length('DELETE FROM t')",
            "length($x$) DELETE FROM t ($x$)",
            "/* INSERT INTO t */ 1",
            "CASE WHEN n > 1 THEN update ELSE delete END",
        ])
    }

    /// One that returns one column of numbers, and writes nothing.
    fn query(&mut self, depth: usize) -> String {
        match self.random.u8(..if depth == 0 { 4 } else { 8 }) {
            0 => "VALUES (1), (2)".into(),
            1..=3 => {
                let all = self.one_of(&["", "ALL", "DISTINCT", "DISTINCT ON (update)"]);
                let label = self.one_of(&["", "AS into", "delete", "update", r#""insert""#]);
                format!("SELECT {all} {} {label} FROM t", self.number(depth))
            }
            4 => format!("({})", self.query(depth - 1)),
            5 => format!("({}) UNION ALL ({})", self.query(depth - 1), self.query(depth - 1)),
            6 => format!("SELECT n FROM t WHERE update IN ({})", self.query(depth - 1)),
            _ => format!("({} SELECT delete FROM t)", self.with(depth - 1, false)),
        }
    }

    /// One that returns one column of numbers.
    fn write(&mut self) -> String {
        match self.random.u8(..3) {
            0 => format!("INSERT INTO t (n) {} RETURNING update", self.query(1)),
            1 => format!("UPDATE t SET delete = {} RETURNING n", self.number(1)),
            _ => format!("DELETE FROM t WHERE n = {} RETURNING insert", self.number(1)),
        }
    }

    fn with(&mut self, depth: usize, may_write: bool) -> String {
        let mut names = ["a", "update", "delete", "insert"];
        self.random.shuffle(&mut names);
        let parts: Vec<_> = names[..self.random.usize(1..4)]
            .iter()
            .map(|name| {
                let (body, ending) = match self.random.u8(..6) {
                    0 if may_write => (self.write(), String::new()),
                    1 | 2 => (
                        format!("SELECT 1 UNION ALL SELECT x + 1 FROM {name} WHERE x < 3"),
                        self.one_of(&[
                            "",
                            "CYCLE x SET update USING delete",
                            "CYCLE x SET seen TO 'y' DEFAULT 'n' USING insert",
                            "SEARCH DEPTH FIRST BY x SET delete",
                            "SEARCH BREADTH FIRST BY x SET insert CYCLE x SET merge USING update",
                        ]),
                    ),
                    _ => (self.query(depth), String::new()),
                };
                let how = self.one_of(&["", "MATERIALIZED", "NOT MATERIALIZED"]);
                format!("{name} (x) AS {how} ({body}) {ending}")
            })
            .collect();
        format!("WITH RECURSIVE {}", parts.join(", "))
    }

    fn statement(&mut self) -> String {
        const MERGE: &str = "MERGE INTO t USING t u ON t.n = u.n WHEN MATCHED THEN DELETE";
        let main = match self.random.u8(..12) {
            0 if self.has_merge => return format!("WITH a AS ({}) {MERGE}", self.query(1)),
            1..=3 => self.write(),
            4 => format!("SELECT {} INTO made FROM t", self.number(1)),
            5 => format!("SELECT n FROM t FOR {}", self.one_of(&["UPDATE", "NO KEY UPDATE"])),
            6 => "TABLE t".into(),
            _ => self.query(2),
        };
        // A query in parentheses that has a `WITH` of its own takes no second.
        let takes_with = !main.trim_start_matches('(').starts_with("WITH");
        let text = match takes_with && self.random.bool() {
            true => format!("{} {main}", self.with(1, true)),
            false => main,
        };
        if self.random.bool() { text.to_lowercase() } else { text }
    }
}

#[tokio::test]
async fn any_read_runs_in_a_read_only_transaction_and_no_write_does() -> Result<()> {
    let test = table().await;
    let db = test.pool();
    let version: i32 =
        db.fetch_scalar(sql!("SELECT current_setting('server_version_num')::int")).await?;
    let (mut reads, mut writes) = (0, 0);
    for seed in seeds(600) {
        let text =
            Writer { random: Rng::with_seed(seed), has_merge: version >= 150_000 }.statement();
        let tx = db.begin(TransactionOptions::new().read_only(true)).await?;
        let refusal = tx.execute(SqlQuery::dangerous_raw(&text)).await.err();
        tx.rollback().await?;
        if let Some(error) = &refusal {
            assert_eq!(error.code(), Some(READ_ONLY_TRANSACTION), "seed {seed}: {text}: {error}");
        }
        // A read that locks rows changes none, and is refused there all the same.
        let only_locks = text.to_uppercase().contains("FROM T FOR ");
        match Effect::of_single(&text) {
            Some(Effect::Read) if only_locks => {
                let tx = db.begin(TransactionOptions::new()).await?;
                // The server allows no write in a cursor.
                let cursor = SqlQuery::dangerous_raw(format!("DECLARE c CURSOR FOR {text}"));
                tx.execute(cursor).await.unwrap_or_else(|error| panic!("seed {seed}: {error}"));
            }
            Some(Effect::Read) => {
                assert!(refusal.is_none(), "seed {seed}: taken for a read: {text}");
                reads += 1;
            }
            Some(Effect::Write) => {
                assert!(refusal.is_some(), "seed {seed}: taken for a write: {text}");
                writes += 1;
            }
            other => panic!("seed {seed}: {other:?}: {text}"),
        }
    }
    println!("{reads} reads, {writes} writes");
    assert!(reads > 100 && writes > 100);
    Ok(())
}

#[tokio::test]
async fn a_write_after_a_cycle_clause_is_a_write() -> Result<()> {
    let test = table().await;
    let delete = sql!(
        "WITH RECURSIVE r (x) AS (SELECT 1 UNION ALL SELECT x FROM r) CYCLE x SET seen USING path
         DELETE FROM t WHERE n IN (SELECT x FROM r) RETURNING n"
    );
    let failing = Hooked::new(test.pool()).on_fetched(Scope::all(), |_| Err(Error::custom("no")));
    assert_eq!(failing.query(delete.clone()).await.unwrap_err().message(), "no");
    assert_eq!(count(test.pool(), "t").await, 2);

    assert!(test.pool().exists(delete).await?);
    assert_eq!(count(test.pool(), "t").await, 1);
    Ok(())
}

#[tokio::test]
async fn a_value_after_select_all_is_not_rounded() {
    let test = table().await;
    let insert = sql!("INSERT INTO t SELECT ALL {41.7}");
    test.pool().execute(insert).await.fails(ErrorKind::Database, &["integer", "41.7"]);
    assert_eq!(count(test.pool(), "t").await, 2);
}
