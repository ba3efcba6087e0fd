//! Listeners that change and stop operations.

use std::sync::{Arc, Mutex};

use futures_util::TryStreamExt;
use sqltag::hooks::{Committed, Event, Fetched, Hook, Hooked, Inserted, Scope};
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{Error, ErrorKind, MockClient, Result};

use crate::support::expect::{Fails, without_hanging};
use crate::support::fixture::{begin, count, database, numbers, pool_of_one, stored};

#[derive(Clone, Default)]
struct Log(Arc<Mutex<Vec<String>>>);

impl Log {
    fn push(&self, line: impl ToString) -> Result<()> {
        self.0.lock().unwrap().push(line.to_string());
        Ok(())
    }

    fn noting<E>(&self, line: &'static str) -> impl Fn(&mut E) -> Result<()> + use<E> {
        let log = self.clone();
        move |_| log.push(line)
    }

    fn take(&self) -> String {
        std::mem::take(&mut *self.0.lock().unwrap()).join(" ")
    }
}

async fn two_tables() -> TestDb {
    database(sql!("CREATE TABLE t (n int PRIMARY KEY); CREATE TABLE audit (n int)")).await
}

#[tokio::test]
async fn each_call_fires_its_events_in_order() -> Result<()> {
    let (test, log) = (two_tables().await, Log::default());
    let db = Hooked::new(pool_of_one(&test))
        .on_committed("t", log.noting("committed"))
        .on_saved("t", log.noting("saved"))
        .on_inserted("t", log.noting("inserted"))
        .on_inserting("t", log.noting("inserting"))
        .on_saving("t", log.noting("saving"))
        .on_updating("t", log.noting("updating"))
        .on_updated("t", log.noting("updated"))
        .on_deleting("t", log.noting("deleting"))
        .on_deleted("t", log.noting("deleted"))
        .on_fetching("t", log.noting("fetching"))
        .on_fetched("t", log.noting("fetched"));
    let one = "saving inserting inserted saved committed";
    let two = "saving inserting saving inserting inserted saved inserted saved committed";
    assert_eq!(db.insert("public.t", row! { n: 1 }).await.map(|_| log.take())?, one);
    assert_eq!(db.upsert("t", row! { n: 1 }, &["n"]).await.map(|_| log.take())?, one);
    assert_eq!(
        db.insert_many("t", vec![row! { n: 2 }, row! { n: 3 }]).await.map(|_| log.take())?,
        two
    );
    assert_eq!(db.copy_in("t", [row! { n: 4 }, row! { n: 5 }]).await.map(|_| log.take())?, two);
    db.update("t", row! { n: 6 }, row! { n: 1 }).await?;
    assert_eq!(log.take(), "saving updating updated saved committed");
    assert_eq!(
        db.delete("t", row! { n: 6 }).await.map(|_| log.take())?,
        "deleting deleted committed"
    );
    assert_eq!(db.execute(sql!("UPDATE t SET n = n")).await.map(|_| log.take())?, "fetching");
    assert_eq!(db.exists(sql!("TABLE t")).await.map(|_| log.take())?, "fetching fetched");
    db.insert("audit", row! {}).await?;
    assert_eq!(db.query(sql!("SELECT 't' FROM audit")).await.map(|_| log.take())?, "");
    Ok(())
}

#[tokio::test]
async fn no_way_of_reading_slips_past_the_fetch_events() -> Result<()> {
    let test = numbers().await;
    let hooked = Hooked::new(pool_of_one(&test))
        .on_fetching(Scope::all(), |event| {
            *event.query_mut() = sql!("{..event.query()} + {1} AS n");
            Ok(())
        })
        .on_fetched(Scope::all(), |event| {
            event.rows_mut().iter_mut().for_each(|row| row.set("seen", true));
            Ok(())
        });
    let check = async |db: &dyn Client| {
        let (query, expected) = (|| sql!("SELECT {1}"), [row! { n: 2, seen: true }]);
        assert_eq!(*db.query(query()).await?, expected);
        assert_eq!(db.stream(query()).await?.try_collect::<Vec<_>>().await?, expected);
        assert_eq!(*db.pipeline(vec![query()]).await?.remove(0)?, expected);
        Ok(())
    };
    check(&hooked).await?;
    check(&begin(&begin(&hooked).await).await).await
}

#[derive(Debug, PartialEq)]
struct Odd(i32);

impl std::fmt::Display for Odd {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} is odd", self.0)
    }
}

impl std::error::Error for Odd {}

fn even(row: &Row) -> Result<()> {
    row.get("n").and_then(|n: i32| if n % 2 == 0 { Ok(()) } else { Err(Error::custom(Odd(n))) })
}

#[tokio::test]
async fn a_listener_before_a_write_can_change_cancel_or_fail_it() -> Result<()> {
    let (test, log) = (numbers().await, Log::default());
    let db = Hooked::new(test.pool())
        .on_inserting("t", |event| even(event.row()))
        .on_updating("t", |event| {
            event.row_mut().set("n", 8);
            event.filter_mut().set("n", 2);
            Ok(())
        })
        .on_deleting("t", |event| {
            event.cancel();
            Ok(())
        })
        .on_deleting("t", log.noting("too late"));
    let error = db
        .insert_many("t", vec![row! { n: 4 }, row! { n: 5 }])
        .await
        .fails(ErrorKind::Custom, &["5 is odd"]);
    assert_eq!(error.downcast_ref(), Some(&Odd(5)));
    db.insert("t", row! { n: 2 }).await?;
    assert_eq!(db.update("t", row! { n: 0 }, row! { n: 0 }).await?, 1);
    db.update("t", row! { n: 0 }, row! {}).await.fails(ErrorKind::InvalidQuery, &["filter"]);
    db.delete("t", row! { n: 8 }).await.fails(ErrorKind::Vetoed, &["`t`"]);
    assert_eq!((stored(&db).await, log.take()), (vec![8], String::new()));
    Ok(())
}

/// Writes a line to `audit` through the client that it is given.
struct Audit;

#[sqltag::async_trait]
impl<E: Event> Hook<E> for Audit {
    async fn call(&self, _: &mut E, db: &dyn Client) -> Result<()> {
        db.query(sql!("INSERT INTO audit SELECT count(*) FROM t")).await.map(drop)
    }
}

#[tokio::test]
async fn a_listener_that_fails_after_a_write_undoes_it() -> Result<()> {
    let test = two_tables().await;
    let hooked = Hooked::new(pool_of_one(&test))
        .on::<Inserted>(Scope::all(), Audit)
        .on_inserted("t", |event| even(event.row()))
        .on_fetched("t", |event| event.rows().iter().try_for_each(even));
    let check = async |db: &dyn Client, n: i32| {
        db.insert("t", row! { n: 1 }).await.fails(ErrorKind::Custom, &[]);
        db.query(sql!("INSERT INTO t VALUES (3) RETURNING n")).await.fails(ErrorKind::Custom, &[]);
        tokio::try_join!(db.insert("t", row! { n }), db.insert("t", row! { n: -n }))
    };
    without_hanging(check(&hooked, 2)).await?;
    let tx = begin(&hooked).await;
    without_hanging(check(&tx, 4)).await?;
    tx.commit().await?;
    assert_eq!(stored(test.pool()).await, [-4, -2, 2, 4]);
    assert_eq!(test.pool().fetch_column::<i32>(sql!("TABLE audit")).await?, [1, 2, 3, 4]);
    Ok(())
}

#[tokio::test]
async fn a_listener_can_query_on_a_pool_of_one() -> Result<()> {
    let test = two_tables().await;
    let db = Hooked::new(pool_of_one(&test))
        .on::<Fetched>(Scope::all(), Audit)
        .on::<Committed>("t", Audit);
    without_hanging(async {
        db.transaction(|tx| async move { tx.insert("t", row! { n: 1 }).await }).await?;
        db.stream(sql!("SELECT generate_series(1, 3)")).await?.try_for_each(async |_| Ok(())).await
    })
    .await?;
    assert_eq!(count(test.pool(), "audit").await, 4);
    db.stream(sql!("SELECT generate_series(1, 3)")).await?.try_next().await?;
    assert_eq!(count(db.inner(), "audit").await, 5);
    Ok(())
}

#[tokio::test]
async fn committed_fires_only_for_durable_work() -> Result<()> {
    let (test, log) = (numbers().await, Log::default());
    let own = log.clone();
    let db = Hooked::new(test.pool())
        .on_committed("t", move |event| own.push(event.rows()[0].get::<i32>("n")?));
    let put = async |db: &dyn Client, n: i32| db.insert("t", row! { n }).await.map(drop);

    let tx = begin(&db).await;
    put(&tx, 1).await?;
    let undone = begin(&tx).await;
    undone.transaction(|kept| async move { kept.insert("t", row! { n: 2 }).await }).await?;
    undone.rollback().await?;
    tx.transaction(|kept| async move { kept.insert("t", row! { n: 3 }).await }).await?;
    assert_eq!(log.take(), "");
    assert_eq!(tx.commit().await.map(|()| log.take())?, "1 3");

    let mut tries = 10..;
    let retried = db.transaction_with(TransactionOptions::new().retries(1), |tx| {
        let n = tries.next();
        async move {
            tx.insert("t", row! { n }).await?;
            if n == Some(10) { Err(Error::database("40001", "again")) } else { Ok(()) }
        }
    });
    assert_eq!(retried.await.map(|()| log.take())?, "11");

    let bare = begin(test.pool()).await;
    put(&Hooked::new(&bare).on_committed("t", log.noting("wrapped")), 20).await?;
    assert_eq!(log.take(), "");
    assert_eq!(bare.commit().await.map(|()| log.take())?, "wrapped");
    Ok(())
}

#[tokio::test]
async fn listeners_can_be_for_one_call_or_one_firing() -> Result<()> {
    let (test, log) = (numbers().await, Log::default());
    let db = Hooked::new(test.pool()).on_saving(Scope::all().once(), log.noting("once"));
    db.scoped().on_saving("t", log.noting("scoped")).insert("t", row! { n: 1 }).await?;
    db.insert("t", row! { n: 2 }).await?;
    assert_eq!(log.take(), "once scoped");
    Ok(())
}

#[tokio::test]
async fn rows_are_asked_for_only_when_someone_looks() -> Result<()> {
    let mut mock = MockClient::new();
    mock.expect_delete().once().returning(|_, _| Ok(1));
    mock.expect_delete_returning().once().returning(|_, _| Ok(row! { n: 7 }.into()));
    let db = Hooked::new(mock).on_deleted("t", |event| {
        event.set_affected(event.rows()[0].get::<u32>("n")?.into());
        Ok(())
    });
    assert_eq!(db.delete("other", row! { n: 7 }).await?, 1);
    assert_eq!(db.delete("t", row! { n: 7 }).await?, 7);
    Ok(())
}
