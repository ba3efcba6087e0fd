//! A value means in each place what a variable of its own would mean there.

use std::time::{Duration, SystemTime};

use fastrand::Rng;
use postgres_derive::{FromSql, ToSql};
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{ErrorKind, Result};

use crate::support::expect::Fails;
use crate::support::fixture::{begin, config, database};
use crate::support::seeds::{pick, seeds};

/// One row, and a pool that is not on UTC.
async fn table() -> (TestDb, Pool) {
    let test = database(sql!(
        "CREATE EXTENSION citext; CREATE TYPE mood AS ENUM ('glad', '007');
         CREATE TABLE t (id int, label text, email citext, mood mood, amount numeric, ratio real,
                         ts timestamp, due timestamp, at timestamptz, doc jsonb, raw json);
         INSERT INTO t VALUES (7, '007', 'Glad', 'glad', 0.1, 0.1, '1970-01-01 20:00',
                               '1969-12-31 21:00', '1970-01-01 20:00Z', '{\"glad\": 1}', '1')"
    ))
    .await;
    let pool = Pool::new(config(&test).max_connections(1).setting("TimeZone", "Asia/Tokyo"));
    (test, pool)
}

fn evening() -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(20 * 3600)
}

/// Checks each query's one value in a transaction, when it is new and when it is known.
async fn each_gives(pool: &Pool, cases: &[(SqlQuery, &str)]) -> Result<()> {
    for (query, expected) in cases.iter().chain(cases) {
        let tx = begin(pool).await;
        assert_eq!(tx.fetch_scalar::<String>(query.clone()).await?, *expected, "{query:?}");
        tx.rollback().await?;
    }
    Ok(())
}

#[derive(Debug, Clone, ToSql, FromSql)]
#[postgres(name = "mood", rename_all = "lowercase")]
enum Mood {
    Glad,
    #[postgres(name = "007")]
    Agent,
}

#[tokio::test]
async fn a_value_that_is_used_twice_is_typed_by_each_place() -> Result<()> {
    let (_test, pool) = table().await;
    let (s, e, mood) = ("007", "GLAD", Mood::Glad);
    let update = sql!("UPDATE t SET label = {s} WHERE id = {s} RETURNING label");
    assert_eq!(update.text(), "UPDATE t SET label = $1 WHERE id = $1 RETURNING label");
    let streamed = sql!("SELECT label FROM t WHERE id = {s} AND label = {s} FOR UPDATE");
    assert!(begin(&pool).await.stream(streamed).await?.next().await.unwrap().is_ok());
    let cases = [
        (update, "007"),
        (sql!("SELECT label FROM t WHERE {e} = '' OR email = {e}"), "007"),
        (sql!("INSERT INTO t (id, label) VALUES ({s}, {s}) RETURNING id || label"), "7007"),
        (sql!("SELECT label FROM t WHERE {mood} IS NULL OR mood = {mood}"), "007"),
    ];
    each_gives(&pool, &cases).await
}

#[tokio::test]
async fn what_needs_one_parameter_keeps_it() -> Result<()> {
    let (_test, pool) = table().await;
    let (s, e, five, n) = ("007", "GLAD", "5", 1);
    let key = sql!("label || {s}");
    let cases = [
        (sql!("SELECT {..key} FROM t GROUP BY {..key} ORDER BY {..key} DESC"), "007007"),
        (sql!("SELECT DISTINCT ON ({..key}) {..key} FROM t ORDER BY {..key}"), "007007"),
        (
            sql!("SELECT DISTINCT label || {s} FROM t WHERE id = {s} ORDER BY label || {s}"),
            "007007",
        ),
        (sql!("SELECT t.label || {e} FROM t WHERE email = {e} GROUP BY label || {e}"), "007GLAD"),
        (sql!("SELECT string_agg(DISTINCT {..key}, '' ORDER BY {..key}) FROM t"), "007007"),
        (
            sql!(
                "SELECT count(x)::text FROM (SELECT id + {n} FROM t GROUP BY ROLLUP (id, id + {n})) s (x)"
            ),
            "1",
        ),
        (
            sql!(
                "SELECT b::text FROM (SELECT amount * id / {five}, id / {five} b FROM t ORDER BY id / {five}) s"
            ),
            "1",
        ),
        (sql!("SELECT label FROM t WHERE id = {s} AND id IN (SELECT {s})"), "007"),
    ];
    each_gives(&pool, &cases).await
}

#[tokio::test]
async fn a_retry_for_one_parameter_changes_no_other() -> Result<()> {
    let (_test, pool) = table().await;
    let (t, u, instants) = (evening(), evening() + Duration::from_secs(7200), [evening()]);
    let now = SystemTime::now();
    let utc = "1970-01-01 20:00:00";
    let cases = [
        (sql!("UPDATE t SET ts = {t} WHERE due < {u} - interval '1 day' RETURNING ts"), utc),
        (sql!("UPDATE t SET ts = {t} WHERE {u} - interval '1 day' < now() RETURNING ts"), utc),
        (sql!("INSERT INTO t (ts) SELECT unnest({instants}) RETURNING ts"), utc),
        (sql!("INSERT INTO t (ts) SELECT * FROM unnest({instants}) RETURNING ts"), utc),
        (
            sql!("INSERT INTO t (at) SELECT unnest({instants}) RETURNING at"),
            "1970-01-01 20:00:00+00",
        ),
        (sql!("SELECT repeat(to_jsonb({'a'}) ->> 0, {'2'}) FROM t WHERE id = ANY({['7']})"), "aa"),
        (sql!("SELECT ({now} + interval '1 hour' > LOCALTIMESTAMP)::text"), "true"),
        (
            sql!("SELECT ({now} + interval '1 hour' > now()::timestamp - interval '1 s')::text"),
            "true",
        ),
        (sql!("SELECT ({t} - interval '1 day' > t.due)::text FROM t"), "false"),
        (sql!("SELECT (due < {t} - interval '1 day')::text FROM t"), "false"),
        (
            sql!(
                "SELECT to_jsonb({'a'}) ->> 0 FROM t WHERE email = lower({}) OR email = {}",
                "x",
                "GLAD"
            ),
            "a",
        ),
    ];
    each_gives(&pool, &cases).await
}

#[tokio::test]
async fn an_error_points_at_the_text_that_was_written() {
    let (_test, pool) = table().await;
    let v = sql!("{}", "7");
    let query = sql!("SELECT {..}, nothing FROM t", fragment::join(sql!(", "), vec![v; 12]));
    let error = pool.query(query.clone()).await.fails(ErrorKind::Database, &["nothing"]);
    assert_eq!(error.position(), query.text().find("nothing").map(|at| at + 1));
}

/// Expressions with a `?` for each place of the value.
const EXPRESSIONS: &str = "id = ?;label = ?;email = ?;mood = ?;amount = ?;ratio = ?;ts = ?;at = ?;\
    ? = '';? IS NULL;? IS NULL OR mood = ?;label || ?;concat(?, id);to_jsonb(?);lower(?);doc -> ?;\
    doc = ?;?::text;id + ?;repeat(label, ?);coalesce(?, label);coalesce(?, amount);id IN (?, 1);\
    due < ? - interval '1 day';? - interval '1 day' < at;date_trunc('day', ?);round(?, 1);\
    (SELECT unnest(?) LIMIT 1);id = ANY(?);email = ANY(?);CASE WHEN id = ? THEN label = ? END";

const COLUMNS: &str = "id;label;email;mood;amount;ratio;ts;at;doc;raw";

fn any_value(random: &mut Rng) -> fn() -> SqlQuery {
    let values: [fn() -> SqlQuery; 13] = [
        || sql!("{}", "007"),
        || sql!("{}", "007"),
        || sql!("{}", "GLAD"),
        || sql!("{}", "glad"),
        || sql!("{}", "0.10"),
        || sql!("{}", "1970-01-01 20:00+00"),
        || sql!("{None::<&str>}"),
        || sql!("{7_i64}"),
        || sql!("{0.1}"),
        || sql!("{evening()}"),
        || sql!("{}", ["007", "7"]),
        || sql!("{}", serde_json::json!({ "glad": 1 })),
        || sql!("{Mood::Glad}"),
    ];
    pick(random, &values)
}

fn fill(text: &str, value: &dyn Fn() -> SqlQuery) -> SqlQuery {
    let pieces = text.split('?').map(SqlQuery::dangerous_raw);
    pieces.reduce(|before, after| sql!("{..before}{..value()}{..after}")).unwrap()
}

/// A piece of a statement. It gives one column of the result.
#[derive(Debug, Clone, Copy)]
enum Piece {
    Expression(&'static str),
    Assignment(&'static str),
}

/// Runs the pieces as one statement. `None` if that fails.
async fn run(pool: &Pool, pieces: &[(Piece, &dyn Fn() -> SqlQuery)]) -> Option<Vec<String>> {
    let (mut assignments, mut results) = (Vec::new(), Vec::new());
    for &(piece, value) in pieces {
        let result = match piece {
            Piece::Expression(text) => text.to_owned(),
            Piece::Assignment(column) => {
                assignments.push(fill(&format!("{column} = ?"), value));
                format!("new.{column}")
            }
        };
        results.push(fill(&format!("coalesce(({result})::text, 'NULL')"), value));
    }
    let mut new = sql!("TABLE t");
    if !assignments.is_empty() {
        new = sql!("UPDATE t SET {..} RETURNING *", fragment::join(sql!(", "), assignments));
    }
    let results = results.into_iter().zip(pieces).map(|(result, (piece, _))| match piece {
        Piece::Expression(_) => result,
        Piece::Assignment(_) => sql!("(SELECT {..result} FROM new)"),
    });
    let results = fragment::join(sql!(", "), results);
    let tx = begin(pool).await;
    let row = tx.fetch_scalar(sql!("WITH new AS ({..new}) SELECT ARRAY[{..results}] FROM t")).await;
    tx.rollback().await.unwrap();
    row.ok()
}

/// Pieces that work alone give the same in one statement, whether they share a value or not.
#[tokio::test]
async fn any_places_give_together_what_each_gives_alone() {
    let (_test, pool) = table().await;
    let expressions = EXPRESSIONS.split(';').map(Piece::Expression);
    let all: Vec<_> = expressions.chain(COLUMNS.split(';').map(Piece::Assignment)).collect();
    let mut compared = 0;
    for seed in seeds(200) {
        let random = &mut Rng::with_seed(seed);
        let (value, other) = (any_value(random), any_value(random));
        let one = value();
        let shared = || one.clone();
        let (mut apart, mut together, mut expected) = (Vec::new(), Vec::new(), Vec::new());
        let mut pieces = random.choose_multiple(all.iter().copied(), 10);
        random.shuffle(&mut pieces);
        for piece in pieces {
            let (own, used): (&dyn Fn() -> SqlQuery, &dyn Fn() -> SqlQuery) =
                if random.u8(..4) == 0 { (&other, &other) } else { (&value, &shared) };
            if let Some(alone) = run(&pool, &[(piece, own)]).await {
                apart.push((piece, own));
                together.push((piece, used));
                expected.extend(alone);
            }
        }
        if expected.len() < 2 {
            continue;
        }
        compared += 1;
        let shown: Vec<_> = apart.iter().map(|(piece, value)| (piece, value())).collect();
        assert_eq!(run(&pool, &together).await.as_ref(), Some(&expected), "seed {seed}: {shown:?}");
        assert_eq!(run(&pool, &apart).await.as_ref(), Some(&expected), "seed {seed}: {shown:?}");
    }
    println!("places: {compared} statements compared");
    assert!(compared > 50);
}
