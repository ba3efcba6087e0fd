//! Random programs give on a warm pool, by any route, what `query` gives on new connections. Under
//! `with_setting`, they give what they do on connections that have logged in with those settings.

use fastrand::Rng;
use futures_util::TryStreamExt;
use futures_util::future::{OptionFuture, join_all, join3};
use rust_decimal::Decimal;
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{Result, Rows};
use tokio::sync::oneshot;

use crate::support::fixture::{begin, config, deadpool, tenants};
use crate::support::seeds::{pick, seeds};

#[derive(Debug, Clone)]
enum Step {
    Run {
        query: SqlQuery,
        route: Route,
        /// Whether the next statement asks for the session's state. That might also put a stale
        /// cache right, so it does not always.
        looks: bool,
    },
    /// Several statements in one text, which only `execute` takes.
    Script(SqlQuery),
    /// Another pool changes a column from `int` to `text` between two inserts.
    ChangeElsewhere([Route; 2]),
    Pipeline(Vec<SqlQuery>),
    /// On a transaction, which is a savepoint inside another.
    Transaction {
        steps: Vec<Step>,
        commits: bool,
    },
    Joined(Vec<SqlQuery>),
    Connection(Vec<Step>),
}

/// A way to send one statement.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Route {
    Query,
    Execute,
    /// In a transaction, this reads through a cursor.
    Stream,
    Pipeline,
    /// Awaited together with a statement ahead of it, and at times one behind it.
    Joined,
    /// As the query of a `COPY … TO STDOUT`.
    Copy,
}

/// Where a step is, which decides what it may do.
#[derive(Clone, Copy, PartialEq)]
enum Within {
    Pool,
    Connection,
    Transaction,
}

fn any_route(random: &mut Rng) -> Route {
    pick(random, &[Route::Query, Route::Execute, Route::Stream, Route::Pipeline, Route::Joined])
}

fn by_any_route(random: &mut Rng, query: SqlQuery) -> Step {
    let has_rows = ["SELECT", "INSERT"].iter().any(|word| query.text().starts_with(word));
    let is_copied = has_rows && query.values().is_empty() && random.u8(..3) == 0;
    let route = if is_copied { Route::Copy } else { any_route(random) };
    Step::Run { query, route, looks: random.u8(..3) == 0 }
}

fn any_query(random: &mut Rng) -> SqlQuery {
    // These two seldom fail, since a failure leaves the rest of a transaction nothing to show.
    let language = pick(random, &["english", "simple", "klingon"]);
    let last = pick(random, &[sql!("1"), sql!("2"), sql!("3")]);
    pick(
        random,
        &[
            sql!("INSERT INTO t (v) VALUES ({}) RETURNING v::text", "007"),
            sql!("INSERT INTO t (v) VALUES ({2.5}) RETURNING v::text"),
            sql!("INSERT INTO t (m) VALUES ({}) RETURNING m", "glad"),
            sql!("INSERT INTO t (v) VALUES ('007') RETURNING v::text"),
            sql!("SELECT count(*) FROM t WHERE v = {}", "07"),
            sql!("SELECT * FROM t ORDER BY id DESC LIMIT 1"),
            sql!("SELECT extract(epoch FROM '2024-01-01'::timestamptz)"),
            sql!("SELECT extract(month FROM '01/02/2024'::date)"),
            sql!("SELECT extract(epoch FROM '-1 2:00'::interval)"),
            sql!("SELECT ('{NULL}'::text[])[1]"),
            sql!("SELECT {language}::regconfig::text"),
            sql!("SELECT count(*) FROM t WHERE v = {}", "7").uncached(),
            sql!("SELECT 6 / (3 - n) FROM generate_series(1, {..last}) AS n"),
        ],
    )
}

fn any_name_and_value(random: &mut Rng) -> (&'static str, &'static str) {
    let (name, values) = pick(
        random,
        &[
            ("TimeZone", ["Asia/Tokyo", "UTC"]),
            ("DateStyle", ["dmy", "mdy"]),
            ("IntervalStyle", ["sql_standard", "postgres"]),
            ("array_nulls", ["off", "on"]),
            ("search_path", ["sqltag_a", "sqltag_b"]),
            ("search_path", ["sqltag_b", "public"]),
            ("role", ["sqltag_a", "sqltag_b"]),
            ("session_authorization", ["sqltag_a", "sqltag_b"]),
        ],
    );
    (name, pick(random, &values))
}

/// For half of the callers, none. A login cannot have a `session_authorization`.
fn any_handle_settings(random: &mut Rng) -> Vec<(&'static str, &'static str)> {
    let count = pick(random, &[0, 0, 0, 1, 1, 2]);
    let mut settings: Vec<_> = (0..count).map(|_| any_name_and_value(random)).collect();
    settings.retain(|&(name, _)| name != "session_authorization");
    if count > 0 && random.bool() {
        settings.push(("app.tenant", pick(random, &["1", "2"])));
    }
    settings
}

/// With `is_hidden`, its words do not tell that it changes a setting.
fn any_setting(random: &mut Rng, is_local: bool, is_hidden: bool) -> SqlQuery {
    let (name, value) = any_name_and_value(random);
    let local = is_local.then(|| sql!("LOCAL"));
    // COPY takes no bound values.
    let arguments = match random.u8(..3) {
        0 => sql!("{name}, {value}"),
        _ => sql!("{..fragment::literal(name)}, {..fragment::literal(value)}"),
    };
    let is_local = if is_local { sql!("true") } else { sql!("false") };
    match random.u8(..3) {
        _ if is_hidden => sql!("SELECT public.change({..arguments}, {..is_local})"),
        0 => sql!("SELECT set_config({..arguments}, {..is_local})"),
        _ => sql!("SET {..local} {..fragment::ident(name)} = {..fragment::literal(value)}"),
    }
}

fn any_local_setting(random: &mut Rng) -> SqlQuery {
    let is_hidden = random.u8(..4) == 0;
    any_setting(random, true, is_hidden)
}

/// A statement that leaves something on its session. The pool refuses it if its words tell.
fn any_session_state(random: &mut Rng, may_be_hidden: bool) -> SqlQuery {
    match random.u8(..8) {
        // A shared lock does not wait for the pool's other connection to be reset.
        0 => sql!("SELECT pg_try_advisory_lock_shared(7)::text"),
        1 if may_be_hidden => sql!("SELECT public.make_temporary()"),
        choice => any_setting(random, false, may_be_hidden && choice < 5),
    }
}

fn any_schema_change(random: &mut Rng) -> Step {
    let change = pick(
        random,
        &[
            sql!("ALTER TABLE t ALTER v TYPE text"),
            sql!("ALTER TABLE t ALTER v TYPE int USING NULL"),
            sql!("ALTER TABLE t ALTER v TYPE numeric USING NULL"),
            sql!("ALTER TABLE t ADD IF NOT EXISTS extra int"),
            sql!("ALTER TABLE t DROP IF EXISTS extra"),
            sql!("DO $$ BEGIN ALTER TABLE t ALTER v TYPE text; END $$"),
            sql!(
                "ALTER TYPE mood RENAME TO old; CREATE TYPE mood AS ENUM ('glad');
                 ALTER TABLE t ALTER m TYPE mood USING m::text::mood; DROP TYPE old"
            ),
        ],
    );
    if change.text().starts_with("ALTER TYPE") {
        Step::Script(change)
    } else {
        by_any_route(random, change)
    }
}

/// Behind a pooler, nothing may outlast a transaction.
fn any_steps(random: &mut Rng, within: Within, depth: u8, has_session: bool) -> Vec<Step> {
    let step = |random: &mut Rng| {
        let in_transaction = within == Within::Transaction;
        let several = |random: &mut Rng| {
            let mut queries: Vec<_> = (0..3).map(|_| any_query(random)).collect();
            if in_transaction {
                queries.insert(random.usize(..3), any_local_setting(random));
            }
            queries
        };
        let query = match (random.u8(..40), within) {
            (0, _) => return any_schema_change(random),
            (1, Within::Transaction) if has_session => {
                sql!("CREATE TEMP TABLE IF NOT EXISTS t (id serial, v text, m text) ON COMMIT DROP")
            }
            (2..=4, _) => return Step::Pipeline(several(random)),
            (5..=7, Within::Transaction) => return Step::Joined(several(random)),
            (5..=9, Within::Pool) if has_session => {
                return Step::Connection(any_steps(random, Within::Connection, depth + 1, true));
            }
            (8..=17, Within::Transaction) if !has_session || random.bool() => {
                any_local_setting(random)
            }
            (8..=17, Within::Connection | Within::Transaction) | (25..=31, Within::Pool) => {
                any_session_state(random, has_session)
            }
            (10..=24, _) if depth < 3 => {
                let steps = any_steps(random, Within::Transaction, depth + 1, has_session);
                return Step::Transaction { steps, commits: random.bool() };
            }
            // A transaction cannot recover from that. And a pooler may hand its outdated statement to
            // a connection that takes it for a new one.
            (32..=36, Within::Pool | Within::Connection) if has_session => {
                return Step::ChangeElsewhere([any_route(random), any_route(random)]);
            }
            _ => any_query(random),
        };
        by_any_route(random, query)
    };
    (0..random.usize(2..7)).map(|_| step(random)).collect()
}

fn outcome(result: Result<impl std::fmt::Debug>) -> String {
    match result {
        Ok(value) => format!("{value:?}"),
        Err(error) => {
            format!("{:?} {:?}, retryable: {}", error.kind(), error.code(), error.is_retryable())
        }
    }
}

/// What a statement may have left on the session.
async fn state(db: &dyn Client) -> String {
    let query = sql!(
        "SELECT current_user::text, session_user::text, current_setting('search_path') AS path,
                current_setting('TimeZone') AS zone, current_setting('DateStyle') AS dates,
                current_setting('IntervalStyle') AS intervals, current_setting('array_nulls') AS nulls,
                nullif(current_setting('app.tenant', true), '') AS tenant,
                to_regclass('pg_temp.t') IS NOT NULL AS has_temporary,
                EXISTS (SELECT FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()) AS has_lock"
    );
    outcome(db.query(query).await)
}

/// The rows as COPY writes them. No value here needs an escape.
fn as_copied(rows: &Rows) -> String {
    let field = |row: &Row, column: usize| {
        let number = |_| row.get::<Option<Decimal>>(column).map(|it| it.map(|it| it.to_string()));
        row.get::<Option<String>>(column).or_else(number).unwrap().unwrap_or("\\N".into())
    };
    let line = |row: &Row| (0..row.len()).map(|it| field(row, it)).collect::<Vec<_>>().join("\t");
    rows.iter().map(|row| line(row) + "\n").collect()
}

/// One caller's run on one of the two databases.
struct Caller<'a> {
    pool: &'a Pool,
    /// Another pool on the same database.
    elsewhere: &'a Pool,
    /// The reference sends each statement by `query`, and waits for its result.
    is_reference: bool,
    log: Vec<String>,
}

impl Caller<'_> {
    /// Runs the steps, and logs what each gives.
    async fn perform(&mut self, db: &dyn Client, steps: &[Step]) {
        for step in steps {
            match step {
                Step::Run { query, route, looks } => self.run(db, query, *route, *looks).await,
                Step::Script(script) => self.log.push(outcome(db.execute(script.clone()).await)),
                Step::ChangeElsewhere(routes) => {
                    let turns = [(sql!("int USING NULL"), "7"), (sql!("text"), "abc")];
                    for ((ty, value), route) in turns.into_iter().zip(routes) {
                        let change = sql!("ALTER TABLE public.changing ALTER v TYPE {..ty}");
                        self.elsewhere.execute(change).await.unwrap();
                        let insert = sql!(
                            "INSERT INTO public.changing (v) VALUES ({value}) RETURNING v::text"
                        );
                        // A write is not tried again once a later statement has overtaken it.
                        self.run(db, &insert, *route, false).await;
                    }
                }
                Step::Pipeline(queries) | Step::Joined(queries) if self.is_reference => {
                    for query in queries {
                        self.log.push(outcome(db.query(query.clone()).await));
                    }
                }
                Step::Pipeline(queries) => match db.pipeline(queries.clone()).await {
                    Ok(results) => self.log.extend(results.into_iter().map(outcome)),
                    Err(error) => {
                        self.log.extend(vec![outcome(Err::<(), _>(error)); queries.len()])
                    }
                },
                Step::Joined(queries) => {
                    let all = queries.iter().map(|query| db.query(query.clone()));
                    self.log.extend(join_all(all).await.into_iter().map(outcome));
                }
                Step::Transaction { steps, commits } => {
                    // Half of them have their `BEGIN` wait for the first statement.
                    if !self.is_reference && steps.len() % 2 == 0 {
                        self.in_closure(db, steps, *commits).await;
                        continue;
                    }
                    let Ok(tx) = db.begin(TransactionOptions::new()).await else { continue };
                    Box::pin(self.perform(&tx, steps)).await;
                    let ended = if *commits { tx.commit().await } else { tx.rollback().await };
                    self.log.push(outcome(ended));
                }
                Step::Connection(steps) => {
                    Box::pin(self.perform(&self.pool.acquire().await.unwrap(), steps)).await;
                }
            }
        }
    }

    /// Runs the steps through `transaction`, whose closure only hands its handle out.
    async fn in_closure(&mut self, db: &dyn Client, steps: &[Step], commits: bool) {
        let ((give, take), (end, ended)) = (oneshot::channel(), oneshot::channel::<()>());
        let closure = db.transaction(|tx| async move {
            let _ = (give.send(tx), ended.await);
            Ok::<_, sqltag::Error>(())
        });
        let work = async {
            let Ok(tx) = take.await else { return };
            Box::pin(self.perform(&tx, steps)).await;
            let ended = if commits { tx.commit().await } else { tx.rollback().await };
            self.log.push(outcome(ended));
            drop(end);
        };
        let _ = tokio::join!(closure, work);
    }

    /// Logs as much of a statement's result as its route gives.
    async fn run(&mut self, db: &dyn Client, query: &SqlQuery, route: Route, looks: bool) {
        let mut look = looks.then(|| state(db));
        let mut seen = None;
        let result = match route {
            _ if self.is_reference => match (db.query(query.clone()).await, route) {
                (rows, Route::Execute) => outcome(rows.map(|rows| rows.affected())),
                (rows, Route::Stream) => outcome(rows.map(Rows::into_vec)),
                (rows, Route::Copy) => outcome(rows.map(|rows| as_copied(&rows))),
                (rows, _) => outcome(rows),
            },
            Route::Query => outcome(db.query(query.clone()).await),
            Route::Execute => outcome(db.execute(query.clone()).await),
            Route::Stream => {
                let rows = async { db.stream(query.clone()).await?.try_collect::<Vec<_>>().await };
                outcome(rows.await)
            }
            Route::Pipeline => {
                outcome(db.pipeline(vec![query.clone()]).await.and_then(|mut all| all.remove(0)))
            }
            Route::Joined => {
                let (ahead, behind) = (db.query(sql!("SELECT 1")), OptionFuture::from(look.take()));
                let rows;
                (_, rows, seen) = join3(ahead, db.query(query.clone()), behind).await;
                outcome(rows)
            }
            Route::Copy => {
                let mut text = Vec::new();
                let copied = db.copy_out(sql!("COPY ({..query}) TO STDOUT"), &mut text).await;
                outcome(copied.map(|_| String::from_utf8(text).unwrap()))
            }
        };
        self.log.push(format!("{query:?} by {route:?}: {result}"));
        self.log.extend(seen.or(OptionFuture::from(look).await));
    }
}

/// `warm` has two connections to a database of [`tenants`]. Another like it gets a connection for
/// each caller.
pub async fn compare_with_new_connections(warm: Pool, has_session: bool) {
    let elsewhere = Pool::new(warm.config().clone());
    let other: TestDb = tenants().await;
    for pool in [&elsewhere, other.pool()] {
        let script = sql!(
            "CREATE TABLE changing (v int); GRANT ALL ON changing TO PUBLIC;
             CREATE FUNCTION make_temporary() RETURNS text LANGUAGE plpgsql AS
             'BEGIN CREATE TEMP TABLE IF NOT EXISTS t (id serial, v text, m text); RETURN NULL; END'"
        );
        pool.execute(script).await.unwrap();
    }
    let at_login = state(other.pool()).await;
    let (mut callers, mut results) = (0, 0);
    for seed in seeds(32) {
        let random = &mut Rng::with_seed(seed);
        for step in any_steps(random, Within::Pool, 0, has_session) {
            let is_connection = matches!(step, Step::Connection(_));
            let settings = if is_connection { Vec::new() } else { any_handle_settings(random) };
            let mut login = config(&other).max_connections(1).statement_cache(0);
            let mut handle = warm.clone();
            for &(name, value) in &settings {
                (login, handle) = (login.setting(name, value), handle.with_setting(name, value));
            }
            let new = Pool::new(login);
            let caller = |pool, elsewhere, is_reference| Caller {
                pool,
                elsewhere,
                is_reference,
                log: Vec::new(),
            };
            let mut got = caller(&warm, &elsewhere, false);
            let mut expected = caller(&new, other.pool(), true);
            let steps = [step];
            // With one connection held, the other has its turn.
            let held = if callers % 3 == 0 { Some(warm.acquire().await.unwrap()) } else { None };
            got.perform(&handle, &steps).await;
            let left = state(&warm).await;
            drop(held);
            expected.perform(&new, &steps).await;
            new.close().await;
            for index in 0..got.log.len().max(expected.log.len()) {
                let (got, expected) = (got.log.get(index), expected.log.get(index));
                assert_eq!(got, expected, "seed {seed}, under {settings:?}: {steps:#?}");
            }
            assert_eq!(left, at_login, "for the next caller, seed {seed}: {steps:#?}");
            callers += 1;
            results += got.log.len();
        }
        for pool in [&warm, other.pool()] {
            let tx = begin(pool).await;
            let empty = sql!("TRUNCATE public.t, sqltag_a.t, sqltag_b.t, public.changing");
            tx.execute(empty).await.unwrap();
            tx.commit().await.unwrap();
        }
    }
    println!("cache: {callers} callers, {results} results compared");
}

#[tokio::test]
async fn any_program_gives_the_same_on_a_warm_pool() {
    let test = tenants().await;
    compare_with_new_connections(Pool::new(config(&test).max_connections(2)), true).await;
}

#[tokio::test]
async fn any_program_gives_the_same_on_deadpool() {
    let test = tenants().await;
    let warm = Pool::from_deadpool_with(deadpool(test.url(), 2), config(&test));
    compare_with_new_connections(warm, true).await;
}
