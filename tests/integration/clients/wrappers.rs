//! Hooks, observers and transactions behave through a user's wrapper as they do without it.

use std::fmt::Debug;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::TryStreamExt;
use sqltag::hooks::{Deleted, Scope, with_listeners};
use sqltag::observe::{Observer, QueryEnd};
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{Borrowed, Capabilities, Error, ErrorKind, Hooked, MockClient, Result, Rows};

use crate::support::expect::{Fails, without_hanging};
use crate::support::fixture::{begin, count, database, driver, pool_of_one};
use crate::support::prologue::Prologue;

/// As the docs show it. It may also give each statement a timeout.
struct Wrapper<C>(C, Option<Duration>);

impl<C> Wrapper<C> {
    fn changed(&self, query: SqlQuery) -> SqlQuery {
        match self.1 {
            Some(limit) => query.timeout(limit),
            None => query,
        }
    }
}

#[sqltag::async_trait]
impl<C: Client> Client for Wrapper<C> {
    async fn query(&self, query: SqlQuery) -> Result<Rows> {
        self.0.query(self.changed(query)).await
    }

    async fn execute(&self, query: SqlQuery) -> Result<u64> {
        self.0.execute(self.changed(query)).await
    }

    async fn begin(&self, options: TransactionOptions) -> Result<Transaction> {
        self.0.begin(options).await
    }

    fn capabilities(&self) -> Capabilities<'_> {
        self.0.capabilities()
    }
}

/// Forwards `insert`, and keeps its capabilities to itself.
struct Opaque<C>(C);

#[sqltag::async_trait]
impl<C: Client> Client for Opaque<C> {
    async fn query(&self, query: SqlQuery) -> Result<Rows> {
        self.0.query(query).await
    }

    async fn insert(&self, table: &str, row: Row) -> Result<Row> {
        self.0.insert(table, row).await
    }

    async fn begin(&self, options: TransactionOptions) -> Result<Transaction> {
        self.0.begin(options).await
    }
}

/// Where the wrapper stands, as seen from the `Hooked`.
#[derive(Debug, Clone, Copy)]
enum Position {
    Nowhere,
    Inside,
    Around,
}

/// Events, statements and results, in their order.
#[derive(Clone, Default)]
struct Log(Arc<Mutex<Vec<String>>>);

impl Log {
    fn add(&self, line: impl Into<String>) {
        self.0.lock().unwrap().push(line.into());
    }

    fn result(&self, result: Result<impl Debug>) {
        self.add(format!("{:?}", result.map_err(|error| error.message().to_owned())));
    }

    fn listener<E>(&self, name: &'static str) -> impl Fn(&mut E) -> Result<()> + use<E> {
        let log = self.clone();
        move |_| {
            log.add(name);
            Ok(())
        }
    }

    fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.0.lock().unwrap())
    }
}

impl Observer for Log {
    fn query_end(&self, end: &QueryEnd<'_>) {
        let verb = end.query().sql().split(' ').next().unwrap();
        self.add(format!("{verb} {:?} {}", end.outcome(), end.rows()));
    }
}

async fn tables() -> TestDb {
    database(sql!(
        "CREATE TABLE t (n int PRIMARY KEY, tenant int, note text); CREATE TABLE audit (n int);
         INSERT INTO t VALUES (100, 2, 'of another tenant')"
    ))
    .await
}

fn arranged<'a>(
    position: Position,
    client: &'a dyn Client,
    add_listeners: impl Fn(Hooked<Box<dyn Client + 'a>>) -> Hooked<Box<dyn Client + 'a>>,
) -> Box<dyn Client + 'a> {
    let hooked = |client| add_listeners(Hooked::new(client));
    match position {
        Position::Nowhere => Box::new(hooked(Box::new(client))),
        Position::Inside => Box::new(hooked(Box::new(Wrapper(client, None)))),
        Position::Around => Box::new(Wrapper(hooked(Box::new(client)), None)),
    }
}

fn with_every_listener<C: Client>(db: Hooked<C>, log: &Log) -> Hooked<C> {
    let old = log.clone();
    db.on_fetching(Scope::all(), log.listener("fetching"))
        .on_inserting("t", |event| {
            event.row_mut().set("tenant", 1);
            event.restrict(sql!("tenant = 1"));
            Ok(())
        })
        .on_updating("t", |event| {
            event.restrict(sql!("tenant = 1"));
            event.keep_old_rows(&["n"]);
            Ok(())
        })
        .on_updated("t", move |event| {
            event.rows().iter().for_each(|row| old.add(format!("was {:?}", event.old_row(row))));
            Ok(())
        })
        .on_inserted("t", |event| match event.row().get("n")? {
            13 => Err(Error::custom("unlucky")),
            _ => Ok(()),
        })
        .on_async("t", async |event: &mut Deleted, db| {
            let db = Wrapper(db, None);
            let rows = event.rows().iter().map(|row| Ok(row! { n: row.get::<i32>("n")? }));
            with_listeners(&db)?.insert_many("audit", rows.collect::<Result<_>>()?).await.map(drop)
        })
        .on_saving(Scope::all(), log.listener("saving"))
        .on_saved(Scope::all().once(), log.listener("first saved"))
        .on_deleting("t", log.listener("deleting"))
        .on_committed(Scope::all(), log.listener("committed"))
}

async fn call_everything(db: &dyn Client, log: &Log) {
    let rows = |numbers: [i32; 2]| numbers.map(|n| row! { n, note: "many" }).to_vec();
    log.result(db.insert("t", row! { n: 13 }).await);
    log.result(db.insert("t", row! { n: 1 }).await);
    log.result(db.insert_many("t", rows([2, 3])).await);
    log.result(db.insert_many_returning("t", rows([4, 5])).await);
    log.result(db.upsert("t", row! { n: 1, note: "again" }, &["n"]).await);
    log.result(db.upsert("t", row! { n: 100, note: "mine" }, &["n"]).await);
    log.result(db.upsert_many("t", rows([5, 6]), &["n"]).await);
    log.result(db.update("t", row! { note: "a" }, row! { n: 2 }).await);
    log.result(db.update("t", row! { note: "a" }, row! {}).await);
    log.result(db.update_returning("t", row! { note: "b" }, row! { n: 100 }).await);
    log.result(db.update_where("t", row! { note: "c" }, sql!("n > 5")).await);
    log.result(db.delete("t", row! { n: 2 }).await);
    log.result(db.delete_returning("t", row! { n: 3 }).await);
    log.result(db.delete_where("t", sql!("n = 4")).await);
    for (n, ending) in [(7, Ok(())), (8, Err(Error::custom("undone")))] {
        let work = |tx: Transaction| async move { tx.insert("t", row! { n }).await.and(ending) };
        log.result(db.transaction(work).await);
    }
    log.result(db.fetch_one::<Row>(sql!("TABLE t")).await);
    log.result(db.query(sql!("TABLE t ORDER BY n")).await);
    log.result(db.query(sql!("TABLE audit")).await);
}

#[derive(Debug, Clone, Copy)]
enum Kind {
    Pool,
    Connection,
    Transaction,
    Borrowed,
    InBorrowedTransaction,
}

async fn log_of(kind: Kind, position: Position) -> Result<Vec<String>> {
    let (test, log) = (tables().await, Log::default());
    let pool = pool_of_one(&test);
    pool.observe(Arc::new(log.clone()));
    let run = async |client: &dyn Client| {
        call_everything(&arranged(position, client, |db| with_every_listener(db, &log)), &log).await
    };
    match kind {
        Kind::Pool => run(&pool).await,
        Kind::Connection => run(&pool.acquire().await?).await,
        Kind::Transaction => {
            let tx = begin(&pool).await;
            run(&tx).await;
            log.result(tx.commit().await);
        }
        Kind::Borrowed => run(&Borrowed::new(&driver(&test).await)).await,
        Kind::InBorrowedTransaction => {
            run(&Borrowed::new(&driver(&test).await.transaction().await.unwrap())).await
        }
    }
    Ok(log.take())
}

#[tokio::test]
async fn each_call_gives_the_same_events_statements_and_result() -> Result<()> {
    use Kind::*;
    for kind in [Pool, Connection, Transaction, Borrowed, InBorrowedTransaction] {
        let plain = log_of(kind, Position::Nowhere).await?;
        let is_refused = matches!(kind, InBorrowedTransaction);
        assert_eq!(plain.contains(&"committed".into()), !is_refused, "{kind:?}: {plain:#?}");
        for position in [Position::Inside, Position::Around] {
            assert_eq!(log_of(kind, position).await?, plain, "{position:?} {kind:?}");
        }
    }
    Ok(())
}

#[tokio::test]
async fn a_mock_gets_no_statement_that_its_test_has_not_made() -> Result<()> {
    for position in [Position::Inside, Position::Around] {
        let (mut mock, log) = (MockClient::new(), Log::default());
        if matches!(position, Position::Around) {
            mock.expect_insert().once().returning(|_, row| Ok(row));
            mock.expect_update().once().returning(|_, _, _| Ok(1));
        } else {
            mock.expect_query().once().returning(|_| Ok(row! { n: 1 }.into()));
            mock.expect_execute().once().returning(|_| Ok(1));
        }
        let db = arranged(position, &mock, |db| {
            db.on_inserted("other.t", log.listener("other")).on_inserted("t", log.listener("t"))
        });
        db.insert("t", row! { n: 1 }).await?;
        db.update("t", row! { n: 2 }, row! { n: 1 }).await?;
        assert_eq!(log.take(), ["t"]);
    }
    Ok(())
}

#[tokio::test]
async fn callers_take_turns_with_a_savepoint_on_a_wrapped_transaction() -> Result<()> {
    let (test, log) = (tables().await, Log::default());
    let tx = begin(test.pool()).await;
    let db = arranged(Position::Inside, &tx, |db| db.on_inserted("t", log.listener("inserted")));
    let inserts = (0..5).map(|n| db.insert("t", row! { n }));
    without_hanging(futures_util::future::try_join_all(inserts)).await?;
    assert_eq!((count(&db, "t").await, log.take().len()), (6, 5));
    Ok(())
}

#[tokio::test]
async fn what_a_wrapper_leaves_to_the_defaults_is_still_heard() -> Result<()> {
    let (test, log) = (tables().await, Log::default());
    let db = arranged(Position::Around, test.pool(), |db| {
        db.on_inserting("t", log.listener("inserting")).on_fetched("t", log.listener("fetched"))
    });
    // More than one statement takes.
    assert_eq!(db.copy_in("t", (1000..10_000).map(|n| row! { n })).await?, 9000);
    assert_eq!(log.take(), vec!["inserting"; 9000]);
    db.stream(sql!("TABLE t LIMIT 1")).await?.try_collect::<Vec<_>>().await?;
    db.pipeline(vec![sql!("TABLE t LIMIT 1")]).await?;
    assert_eq!(log.take(), ["fetched"; 2]);
    Ok(())
}

#[tokio::test]
async fn a_write_of_several_statements_is_heard_as_one_call() -> Result<()> {
    let mut logs = Vec::new();
    for position in [Position::Nowhere, Position::Around] {
        let (test, log) = (tables().await, Log::default());
        let db = arranged(position, test.pool(), |db| {
            let counts = log.clone();
            db.on_saving("t", log.listener("saving"))
                .on_saved("t", log.listener("saved"))
                .on_committed(Scope::all(), move |event| {
                    counts.result(Ok(event.rows().len()));
                    Ok(())
                })
        });
        let uneven = |last| vec![row! { n: 1, note: "a" }, row! { n: last }];
        assert_eq!(db.upsert_many("t", uneven(2), &["n"]).await?, 2);
        log.result(db.upsert_many("t", uneven(1), &["n"]).await);
        // More values than one statement takes.
        let many: Vec<_> = (0..70_000).map(|n| row! { n }).collect();
        assert_eq!(db.insert_many("audit", many.clone()).await?, 70_000);
        assert_eq!(db.insert_many_returning("audit", many).await?.len(), 70_000);
        logs.push(log.take());
    }
    assert_eq!(logs[0][..5], ["saving", "saving", "saved", "saved", "Ok(2)"]);
    assert_eq!(logs[0], logs[1]);
    Ok(())
}

#[tokio::test]
async fn a_wrappers_timeout_holds_for_a_write_that_listeners_hear() -> Result<()> {
    let (test, log) = (tables().await, Log::default());
    let hooked = Hooked::new(test.pool()).on_saving("t", log.listener("saving"));
    let db = Wrapper(hooked, Some(Duration::from_millis(100)));
    let holder = begin(test.pool()).await;
    holder.execute(sql!("LOCK t")).await?;
    without_hanging(async {
        db.insert("t", row! { n: 1 }).await.fails(ErrorKind::Timeout, &[]);
        db.insert_many("t", vec![row! { n: 1 }]).await.fails(ErrorKind::Timeout, &[]);
        db.update_where("t", row! { n: 1 }, sql!("true")).await.fails(ErrorKind::Timeout, &[]);
    })
    .await;
    assert_eq!(log.take(), ["saving"; 3]);
    Ok(())
}

#[tokio::test]
async fn a_wrappers_timeout_hides_no_write_from_listeners_further_in() {
    let (test, log) = (tables().await, Log::default());
    let inner = Hooked::new(test.pool()).on_inserting("t", |_| Err(Error::custom("refused")));
    let outer = Hooked::new(Opaque(inner)).on_saving("t", log.listener("saving"));
    let db = Wrapper(outer, Some(Duration::from_secs(60)));
    db.insert("t", row! { n: 1 }).await.fails(ErrorKind::Custom, &["refused"]);
    assert_eq!((count(&db, "t").await, log.take().len()), (1, 1));
}

#[tokio::test]
async fn a_wrappers_timeout_sends_a_mock_no_other_call() -> Result<()> {
    let (mut mock, log) = (MockClient::new(), Log::default());
    mock.expect_upsert_many().once().returning(|_, rows, _| Ok(rows.len() as u64));
    let hooked = Hooked::new(mock).on_saving("t", log.listener("saving"));
    let db = Wrapper(hooked, Some(Duration::from_secs(60)));
    assert_eq!(db.upsert_many("t", vec![row! { n: 1 }, row! { n: 2 }], &["n"]).await?, 2);
    Ok(())
}

#[tokio::test]
async fn a_wrappers_begin_runs_for_each_transaction_on_every_client() -> Result<()> {
    let test = tables().await;
    let (driver, connection) = (driver(&test).await, test.pool().acquire().await?);
    let tenant = || sql!("SELECT coalesce(current_setting('app.tenant', true), '')");
    for client in [test.pool() as &dyn Client, &connection, &Borrowed::new(&driver)] {
        let db = Prologue(Hooked::new(client), sql!("SET LOCAL app.tenant = '7'"));
        let read = |tx: Transaction| async move { tx.fetch_scalar::<String>(tenant()).await };
        assert_eq!(db.transaction(read).await?, "7");

        // The transaction that a listener needs is begun through the wrapper too.
        let db = Hooked::new(db).on_async("t", async move |_: &mut Deleted, db| {
            Err(Error::custom(format!("tenant {}", db.fetch_scalar::<String>(tenant()).await?)))
        });
        db.delete("t", row! { n: 100 }).await.fails(ErrorKind::Custom, &["tenant 7"]);

        let failing = Prologue(client, sql!("SET LOCAL app.tenant = '7'; SELECT 1 / 0"));
        failing.transaction(read).await.fails(ErrorKind::Database, &["division by zero"]);
        assert_eq!(client.fetch_scalar::<String>(tenant()).await?, "");
    }
    Ok(())
}

/// Begins twice, on a copy of the first client, and has the capabilities of the second.
struct Restarting<'a>(Borrowed<'a>, Borrowed<'a>);

#[sqltag::async_trait]
impl Client for Restarting<'_> {
    async fn query(&self, query: SqlQuery) -> Result<Rows> {
        self.0.query(query).await
    }

    async fn begin(&self, options: TransactionOptions) -> Result<Transaction> {
        let db = self.0;
        let first = db.begin(options).await?;
        first.insert("audit", row! { n: 1 }).await?;
        first.rollback().await?;
        db.begin(options).await
    }

    fn capabilities(&self) -> Capabilities<'_> {
        self.1.capabilities()
    }
}

#[tokio::test]
async fn a_wrapper_may_begin_again_on_its_borrowed_connection_and_on_no_other() -> Result<()> {
    let test = tables().await;
    let (one, other) = (driver(&test).await, driver(&test).await);
    let insert = |tx: Transaction| async move { tx.insert("audit", row! { n: 2 }).await };
    let mixed = Restarting(Borrowed::new(&one), Borrowed::new(&other));
    mixed.transaction(insert).await.fails(ErrorKind::InvalidQuery, &["no `begin`"]);
    Restarting(Borrowed::new(&one), Borrowed::new(&one)).transaction(insert).await?;
    assert_eq!(test.pool().fetch_column::<i32>(sql!("TABLE audit")).await?, [2]);
    Ok(())
}

#[tokio::test]
async fn no_commit_is_announced_inside_a_hand_written_transaction() -> Result<()> {
    let (test, log) = (tables().await, Log::default());
    let connection = test.pool().acquire().await?;
    connection.execute(sql!("BEGIN")).await?;
    let db = Hooked::new(&connection).on_committed("t", log.listener("committed"));
    let insert = db.transaction(|tx| async move { tx.insert("t", row! { n: 1 }).await });
    insert.await.fails(ErrorKind::InvalidQuery, &["hand-written BEGIN", "nothing was written"]);
    assert_eq!((count(&connection, "t").await, log.take().len()), (1, 0));
    Ok(())
}
