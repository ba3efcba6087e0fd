//! Random programs give on a warm pool what they give on new connections.

use fastrand::Rng;
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{Config, Result, Rows};

use crate::support::fixture::{begin, config, tenants};
use crate::support::seeds::{pick, seeds};

#[derive(Debug, Clone)]
enum Step {
    Run(SqlQuery),
    Pipeline(Vec<SqlQuery>),
    /// On a transaction, which is a savepoint inside another.
    Transaction {
        steps: Vec<Step>,
        commits: bool,
    },
    Joined(Vec<SqlQuery>),
    Connection(Vec<Step>),
}

/// Where a step is, which decides what it may do.
#[derive(Clone, Copy, PartialEq)]
enum Within {
    Pool,
    Connection,
    Transaction,
}

fn any_query(random: &mut Rng) -> SqlQuery {
    pick(
        random,
        &[
            sql!("INSERT INTO t (v) VALUES ({}) RETURNING v::text", "007"),
            sql!("INSERT INTO t (v) VALUES ({2.5}) RETURNING v::text"),
            sql!("INSERT INTO t (m) VALUES ({}) RETURNING m", "glad"),
            sql!("SELECT count(*) FROM t WHERE v = {}", "07"),
            sql!("SELECT * FROM t ORDER BY id DESC LIMIT 1"),
            sql!("SELECT extract(epoch FROM '2024-01-01'::timestamptz)"),
            sql!("SELECT extract(month FROM '01/02/2024'::date)"),
            sql!("SELECT extract(epoch FROM '-1 2:00'::interval)"),
            sql!("SELECT ('{NULL}'::text[])[1]"),
        ],
    )
}

fn any_setting(random: &mut Rng, is_local: bool) -> SqlQuery {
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
    let value = pick(random, &values);
    let local = is_local.then(|| sql!("LOCAL"));
    match random.u8(..4) {
        0 => sql!(
            "SELECT set_config({name}, {value}, {..})",
            if is_local { sql!("true") } else { sql!("false") }
        ),
        1 => sql!("SELECT public.change({name}, {value}, {is_local})"),
        _ => sql!("SET {..local} {..fragment::ident(name)} = {..fragment::literal(value)}"),
    }
}

fn any_schema_change(random: &mut Rng) -> SqlQuery {
    pick(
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
    )
}

/// Behind a pooler, nothing may outlast a transaction.
fn any_steps(random: &mut Rng, within: Within, depth: u8, has_session: bool) -> Vec<Step> {
    let step = |random: &mut Rng| {
        let in_transaction = within == Within::Transaction;
        let several = |random: &mut Rng| {
            let mut queries: Vec<_> = (0..3).map(|_| any_query(random)).collect();
            if in_transaction {
                queries.insert(random.usize(..3), any_setting(random, true));
            }
            queries
        };
        match (random.u8(..40), within) {
            (0, _) => Step::Run(any_schema_change(random)),
            (1, Within::Transaction) if has_session => Step::Run(sql!(
                "CREATE TEMP TABLE IF NOT EXISTS t (id serial, v text, m text) ON COMMIT DROP"
            )),
            (2..=4, _) => Step::Pipeline(several(random)),
            (5..=7, Within::Transaction) => Step::Joined(several(random)),
            (5..=9, Within::Pool) if has_session => {
                Step::Connection(any_steps(random, Within::Connection, depth + 1, true))
            }
            (8..=17, Within::Connection | Within::Transaction) => {
                let is_local = in_transaction && (!has_session || random.u8(..3) > 0);
                Step::Run(any_setting(random, is_local))
            }
            (10..=24, _) if depth < 3 => Step::Transaction {
                steps: any_steps(random, Within::Transaction, depth + 1, has_session),
                commits: random.bool(),
            },
            _ => Step::Run(any_query(random)),
        }
    };
    (0..random.usize(2..7)).map(|_| step(random)).collect()
}

fn outcome(result: Result<Rows>) -> String {
    match result {
        Ok(rows) => format!("{rows:?}"),
        Err(error) => format!("{:?} {:?}", error.kind(), error.code()),
    }
}

/// Runs the steps, and logs what each gives.
async fn perform(pool: &Pool, db: &dyn Client, steps: &[Step], log: &mut Vec<String>) {
    for step in steps {
        match step {
            Step::Run(query) if query.text().starts_with(['A', 'C', 'D']) => {
                log.push(outcome(db.execute(query.clone()).await.map(|_| Rows::default())));
            }
            Step::Run(query) => log.push(outcome(db.query(query.clone()).await)),
            Step::Pipeline(queries) => match db.pipeline(queries.clone()).await {
                Ok(results) => log.extend(results.into_iter().map(outcome)),
                Err(error) => log.push(outcome(Err(error))),
            },
            Step::Joined(queries) => {
                let all = queries.iter().map(|query| db.query(query.clone()));
                log.extend(futures_util::future::join_all(all).await.into_iter().map(outcome));
            }
            Step::Transaction { steps, commits } => {
                let Ok(tx) = db.begin(TransactionOptions::new()).await else { continue };
                Box::pin(perform(pool, &tx, steps, log)).await;
                let ended = if *commits { tx.commit().await } else { tx.rollback().await };
                log.push(outcome(ended.map(|()| Rows::default())));
            }
            Step::Connection(steps) => {
                Box::pin(perform(pool, &pool.acquire().await.unwrap(), steps, log)).await;
            }
        }
    }
}

/// `warm` leads to a database of [`tenants`]. Another like it gets a connection for each caller.
pub async fn compare_with_new_connections(warm: Config, has_session: bool) {
    let warm = Pool::new(warm.max_connections(2));
    let other: TestDb = tenants().await;
    let (mut callers, mut results) = (0, 0);
    for seed in seeds(40) {
        for caller in any_steps(&mut Rng::with_seed(seed), Within::Pool, 0, has_session) {
            let new = Pool::new(config(&other).max_connections(1).statement_cache(0));
            let (mut got, mut expected, caller) = (Vec::new(), Vec::new(), [caller]);
            // With one connection held, the other has its turn.
            let held = if callers % 3 == 0 { Some(warm.acquire().await.unwrap()) } else { None };
            perform(&warm, &warm, &caller, &mut got).await;
            drop(held);
            perform(&new, &new, &caller, &mut expected).await;
            new.close().await;
            assert_eq!(got, expected, "seed {seed}: {caller:#?}");
            callers += 1;
            results += got.len();
        }
        for pool in [&warm, other.pool()] {
            let tx = begin(pool).await;
            tx.execute(sql!("TRUNCATE public.t, sqltag_a.t, sqltag_b.t")).await.unwrap();
            tx.commit().await.unwrap();
        }
    }
    println!("cache: {callers} callers, {results} results compared");
}

#[tokio::test]
async fn any_program_gives_the_same_on_a_warm_pool() {
    let test = tenants().await;
    compare_with_new_connections(config(&test), true).await;
}
