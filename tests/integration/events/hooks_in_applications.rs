//! Listeners in a real application: transactions, schemas, each other, and the connection they share.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use futures_util::TryStreamExt;
use sqltag::hooks::{Committed, Fetched, Hooked, Inserted, Inserting, Scope, with_listeners};
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{Connection, Error, ErrorKind, Result};

use crate::support::expect::{Fails, without_hanging};
use crate::support::fixture::{
    begin, config, count, database, numbers, pool_of_one, stored, tenants,
};

#[derive(Clone, Default)]
struct Calls(Arc<AtomicUsize>);

impl Calls {
    fn counting<E>(&self) -> impl Fn(&mut E) -> Result<()> + use<E> {
        let calls = self.0.clone();
        move |_| {
            calls.fetch_add(1, Ordering::SeqCst);
            Ok(())
        }
    }

    fn take(&self) -> usize {
        self.0.swap(0, Ordering::SeqCst)
    }
}

async fn two_tables() -> TestDb {
    database(sql!("CREATE TABLE t (n int PRIMARY KEY); CREATE TABLE audit (n int)")).await
}

#[tokio::test]
async fn what_a_listener_does_before_a_write_shares_its_transaction() -> Result<()> {
    let (test, calls) = (two_tables().await, Calls::default());
    let seen = calls.clone();
    let hooked =
        Hooked::new(pool_of_one(&test)).on_async("t", async move |event: &mut Inserting, db| {
            seen.0.fetch_add(1, Ordering::SeqCst);
            db.execute(sql!("LOCK TABLE t")).await?;
            db.insert("audit", event.row().clone()).await.map(drop)
        });
    let check = async |db: &dyn Client, n: i32| {
        tokio::try_join!(db.insert("t", row! { n }), db.insert("t", row! { n: -n }))?;
        db.insert("t", row! { n }).await.fails(ErrorKind::UniqueViolation, &[]);
        Ok::<_, Error>(())
    };
    check(&hooked, 1).await?;
    check(&hooked.acquire().await?, 2).await?;
    let tx = begin(&hooked).await;
    check(&tx, 3).await?;
    tx.commit().await?;
    assert_eq!((count(test.pool(), "audit").await, calls.take()), (6, 9));
    Ok(())
}

#[tokio::test]
async fn a_scope_and_a_call_mean_the_table_that_the_search_path_gives() -> Result<()> {
    let test =
        database(sql!("CREATE SCHEMA app; CREATE TABLE app.t (n int); CREATE TABLE t (n int)"))
            .await;
    let (pool, calls) =
        (Pool::new(config(&test).setting("search_path", "app,public")), Calls::default());
    for (scope, table, is_heard) in [
        ("app.t", "t", true),
        ("t", "app.t", true),
        ("t", "t", true),
        ("public.t", "t", false),
        ("t", "public.t", false),
        ("app.t", "public.t", false),
    ] {
        let db = Hooked::new(&pool)
            .on_inserting(scope, calls.counting())
            .on_fetching(scope, calls.counting());
        db.insert(table, row! { n: 1 }).await?;
        db.copy_in(table, [row! { n: 1 }]).await?;
        count(&db, table).await;
        db.pipeline(vec![sql!("TABLE {..fragment::table(table)}")]).await?;
        assert_eq!(calls.take(), if is_heard { 4 } else { 0 }, "{scope}, {table}");
    }
    let tx = begin(&Hooked::new(&pool).on_inserting("public.t", calls.counting())).await;
    tx.execute(sql!("SET LOCAL search_path = public")).await?;
    assert_eq!(tx.insert("t", row! { n: 1 }).await.map(|_| calls.take())?, 1);

    for scope in ["public.t.", "", "\"t"] {
        let db = Hooked::new(&pool).on_inserting(scope, calls.counting());
        db.insert("t", row! { n: 1 }).await.fails(ErrorKind::InvalidConfig, &["scope"]);
    }
    Ok(())
}

#[tokio::test]
async fn a_listener_can_have_its_own_writes_heard() -> Result<()> {
    let (test, calls) = (two_tables().await, Calls::default());
    let db = Hooked::new(pool_of_one(&test))
        .on_async("t", async |event: &mut Inserted, db| {
            let (n, heard) = (event.row().get::<i32>("n")?, with_listeners(db)?);
            heard.insert("audit", row! { n }).await?;
            if n % 100 != 0 {
                heard.insert("t", row! { n: n - 1 }).await?;
            }
            Ok(())
        })
        .on_committed("audit", calls.counting());
    db.insert("t", row! { n: 2 }).await?;
    assert_eq!((stored(&db).await, calls.take()), (vec![0, 1, 2], 3));
    db.insert("t", row! { n: 150 }).await.fails(ErrorKind::InvalidQuery, &["8 deep"]);
    assert_eq!((count(&db, "audit").await, calls.take()), (3, 0));
    with_listeners(&db).map(drop).fails(ErrorKind::InvalidQuery, &["listener is given"]);
    Ok(())
}

#[tokio::test]
async fn with_listeners_refuses_a_client_that_would_fire_twice_or_leave_the_transaction() {
    let test = two_tables().await;
    let pool = test.pool().clone();
    let db = Hooked::new(test.pool()).on_async("t", async move |_: &mut Inserted, db| {
        let heard = with_listeners(db)?;
        let tx = heard.begin(TransactionOptions::new()).await?;
        for other in [&tx as &dyn Client, &heard, &pool] {
            with_listeners(other).map(drop).fails(ErrorKind::InvalidQuery, &["listener is given"]);
        }
        tx.commit().await?;
        Err(Error::custom("all were refused"))
    });
    db.insert("t", row! { n: 1 }).await.fails(ErrorKind::Custom, &["all were refused"]);
}

#[tokio::test]
async fn a_panic_after_the_commit_reaches_nobody() -> Result<()> {
    let (test, calls) = (numbers().await, Calls::default());
    let db = Hooked::new(test.pool())
        .on_committed("t", |_| panic!("on purpose"))
        .on_async("t", async |_: &mut Committed, _| panic!("on purpose"))
        .on_committed("t", calls.counting());
    db.insert("t", row! { n: 1 }).await?;
    db.transaction(|tx| async move { tx.insert("t", row! { n: 2 }).await }).await?;
    assert_eq!(calls.take(), 2);
    Ok(())
}

#[tokio::test(flavor = "multi_thread")]
async fn a_connection_goes_on_after_a_hooked_stream_is_dropped() -> Result<()> {
    let test = two_tables().await;
    let db = Hooked::new(test.pool()).on_async(Scope::all(), async |_: &mut Fetched, db| {
        db.insert("audit", row! {}).await.map(drop)
    });
    let connection = db.acquire().await?;
    for n in 0..20 {
        connection.stream(sql!("SELECT generate_series(1, 100)")).await?.try_next().await?;
        connection.insert("t", row! { n }).await?;
    }
    assert_eq!((count(test.pool(), "t").await, count(test.pool(), "audit").await), (20, 20));
    Ok(())
}

#[tokio::test]
async fn a_listener_that_calls_its_own_hooked_connection_is_refused() -> Result<()> {
    let test = two_tables().await;
    let own: Arc<OnceLock<Hooked<Connection>>> = Arc::default();
    let inside = Arc::downgrade(&own);
    let hooked = Hooked::new(test.pool().acquire().await?).on_async(
        "t",
        async move |_: &mut Inserted, _| {
            inside.upgrade().unwrap().get().unwrap().insert("audit", row! {}).await.map(drop)
        },
    );
    let db = own.get_or_init(|| hooked);
    without_hanging(db.insert("t", row! { n: 1 }))
        .await
        .fails(ErrorKind::InvalidQuery, &["listener is given"]);
    assert_eq!(count(db, "t").await, 0);
    Ok(())
}

#[tokio::test]
async fn only_work_that_stays_uses_up_a_listener() -> Result<()> {
    let (test, calls) = (numbers().await, Calls::default());
    let once = || Scope::table("t").once();
    let db = Hooked::new(test.pool())
        .on_saving(once(), calls.counting())
        .on_fetching(once(), calls.counting());
    db.insert("t", row! { m: 1 }).await.fails(ErrorKind::Database, &[]);
    let mut tries = 0..;
    let retried = db.transaction_with(TransactionOptions::new().retries(1), |tx| {
        let n = tries.next();
        async move {
            tx.transaction(|inner| async move { inner.insert("t", row! { n }).await }).await?;
            tx.insert("t", row! { n: 5 }).await?;
            count(&tx, "t").await;
            if n == Some(0) { Err(Error::database("40001", "again")) } else { Ok(()) }
        }
    });
    retried.await?;
    db.insert("t", row! { n: 6 }).await?;
    assert_eq!((count(&db, "t").await, calls.take()), (3, 1 + 2 + 2));

    let vetoing = Hooked::new(test.pool()).on_saving(once(), |_| Err(Error::custom("once")));
    vetoing.insert("t", row! { n: 7 }).await.fails(ErrorKind::Custom, &[]);
    vetoing.insert("t", row! { n: 7 }).await.map(drop)
}

#[tokio::test]
async fn a_role_that_may_only_insert_is_told_of_returning() -> Result<()> {
    let test = tenants().await;
    test.pool()
        .execute(sql!(
            "CREATE TABLE by_grant (n int); GRANT INSERT ON by_grant TO sqltag_a;
             CREATE TABLE by_policy (n int); GRANT ALL ON by_policy TO sqltag_a;
             ALTER TABLE by_policy ENABLE ROW LEVEL SECURITY;
             CREATE POLICY add ON by_policy FOR INSERT WITH CHECK (true)"
        ))
        .await?;
    let pool = Pool::new(config(&test).setting("role", "sqltag_a"));
    let db = Hooked::new(&pool).on_committed(Scope::all(), |_| Ok(()));
    for table in ["by_grant", "by_policy"] {
        let words = ["`RETURNING *`", "`insert_many`"];
        pool.insert(table, row! { n: 1 }).await.fails(ErrorKind::Database, &words);
        for count in [1, 100] {
            db.insert_many(table, vec![row! { n: 1 }; count])
                .await
                .fails(ErrorKind::Database, &words);
            assert_eq!(pool.insert_many(table, vec![row! { n: 1 }; count]).await?, count as u64);
        }
    }
    Ok(())
}

#[tokio::test]
async fn a_listener_whose_own_statement_is_retried_is_not_used_up() -> Result<()> {
    let (test, calls) = (two_tables().await, Calls::default());
    let seen = calls.clone();
    let db = Hooked::new(test.pool()).on_async(
        Scope::all().once(),
        async move |_: &mut Inserting, db| {
            if seen.0.fetch_add(1, Ordering::SeqCst) == 0 {
                db.execute(sql!("DO 'BEGIN RAISE serialization_failure; END'")).await?;
            }
            db.insert("audit", row! {}).await.map(drop)
        },
    );
    let retrying = TransactionOptions::new().retries(1);
    db.transaction_with(retrying, |tx| async move { tx.insert("t", row! { n: 1 }).await }).await?;
    assert_eq!((count(&db, "audit").await, calls.take()), (1, 2));

    let db = Hooked::new(test.pool()).on_fetching(Scope::all().once(), calls.counting());
    db.execute(sql!("nonsense")).await.fails(ErrorKind::Database, &[]);
    assert_eq!((count(&db, "t").await, count(&db, "t").await, calls.take()), (1, 1, 2));
    Ok(())
}
