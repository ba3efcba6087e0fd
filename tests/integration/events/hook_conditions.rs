//! `update_where`, `delete_where`, `restrict`, and old rows.

use std::time::Duration;

use futures_util::future::join;
use sqltag::hooks::{Deleting, Hooked, Scope};
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{Error, ErrorKind, Result, Rows};

use crate::support::expect::{Fails, eventually, without_hanging};
use crate::support::fixture::{begin, database, sessions, stored};

async fn shared_table() -> TestDb {
    database(sql!(
        "CREATE TABLE t (n int PRIMARY KEY, tenant int, r real);
         INSERT INTO t VALUES (1, 1, 0.1), (2, 1, 0.2), (3, 2, 0.1), (4, 2, 0.2)"
    ))
    .await
}

/// A wrapper as one was written before there were `_where` forms.
struct Wrapper<C>(C);

#[sqltag::async_trait]
impl<C: Client> Client for Wrapper<C> {
    async fn query(&self, query: SqlQuery) -> Result<Rows> {
        self.0.query(query).await
    }

    async fn begin(&self, options: TransactionOptions) -> Result<Transaction> {
        self.0.begin(options).await
    }
}

#[tokio::test]
async fn a_condition_is_one_expression_and_never_empty() -> Result<()> {
    let test = shared_table().await;
    let hooked = Hooked::new(test.pool()).on_deleting("t", |event| {
        event.restrict(sql!("tenant = 1"));
        Ok(())
    });
    for db in [test.pool() as &dyn Client, &hooked] {
        for (text, word) in [
            ("", "empty"),
            (" /* a */ () -- b", "empty"),
            ("true) OR (true", "parentheses"),
            ("true; SELECT", "`;`"),
        ] {
            let condition = || SqlQuery::dangerous_raw(text);
            db.delete_where("t", condition()).await.fails(ErrorKind::InvalidQuery, &[word]);
            db.update_where("t", row! { n: 0 }, condition())
                .await
                .fails(ErrorKind::InvalidQuery, &[word]);
        }
        db.update_where("t", row! {}, sql!("true")).await.fails(ErrorKind::InvalidQuery, &["`t`"]);
        db.delete_where("t", sql!("nope"))
            .await
            .fails(ErrorKind::Database, &["hook_conditions.rs"]);
        let slow = sql!("pg_sleep(60) IS NULL").timeout(Duration::from_millis(100));
        without_hanging(db.delete_where("t", slow)).await.fails(ErrorKind::Timeout, &[]);
    }
    assert_eq!(hooked.delete_where("t", sql!("n = 3 OR n < {1.5} -- a remark")).await?, 1);
    assert_eq!(hooked.delete("t", row! { r: 0.2 }).await?, 1);
    assert_eq!(stored(test.pool()).await, [3, 4]);
    Ok(())
}

#[tokio::test]
async fn no_condition_slips_past_a_listener_that_narrows_the_filter() -> Result<()> {
    let test = shared_table().await;
    let narrowing = Hooked::new(test.pool())
        .on_updating("t", |event| {
            event.filter_mut().set("tenant", 1);
            Ok(())
        })
        .on_deleting("t", |event| {
            event.filter_mut().set("tenant", 1);
            Ok(())
        });
    let restricting = Hooked::new(&narrowing).on_deleting("t", |event| {
        event.restrict(sql!("n > 0"));
        Ok(())
    });
    for db in [&narrowing as &dyn Client, &Wrapper(&narrowing), &restricting] {
        let tx = begin(db).await;
        assert_eq!(tx.update_where("t", row! { r: 1 }, sql!("n = 3 OR n = 1")).await?, 1);
        tx.rollback().await?;
        assert_eq!(db.update_where("t", row! { r: 1 }, sql!("n = 3 OR n = 1")).await?, 1);
        assert_eq!(db.delete_where("t", sql!("n = 4 OR n = 3")).await?, 0);
    }
    assert_eq!(restricting.delete("t", row! { n: 3 }).await?, 0);
    Ok(())
}

#[tokio::test]
async fn an_upsert_is_restricted_on_any_table() -> Result<()> {
    let test = database(sql!(
        r#"CREATE SCHEMA app; CREATE TABLE app."Odd.t" (n int PRIMARY KEY, tenant int);
           INSERT INTO app."Odd.t" VALUES (1, 1), (2, NULL)"#
    ))
    .await;
    let db = Hooked::new(test.pool()).on_inserting(Scope::all(), |event| {
        event.restrict(sql!("tenant = {1}"));
        Ok(())
    });
    let upsert = |n: i32| db.upsert(r#"app."Odd.t""#, row! { n, tenant: 1 }, &["n"]);
    upsert(2).await.fails(ErrorKind::Vetoed, &["nothing was written", "hook_conditions.rs"]);
    assert_eq!(
        (upsert(1).await?, upsert(3).await?),
        (row! { n: 1, tenant: 1 }, row! { n: 3, tenant: 1 })
    );
    Ok(())
}

#[tokio::test]
async fn a_finished_write_needs_its_rows_where_someone_looks() -> Result<()> {
    let test = shared_table().await;
    let db = Hooked::new(test.pool()).on_async("t", async |event: &mut Deleting, db| {
        event.finish(db.query(sql!("UPDATE t SET r = 0 WHERE {..event.condition()}")).await?);
        Ok(())
    });
    assert_eq!(db.delete("t", row! { tenant: 1 }).await?, 2);
    db.delete_returning("t", row! { tenant: 2 })
        .await
        .fails(ErrorKind::InvalidQuery, &["RETURNING"]);
    assert_eq!(test.pool().fetch_column::<i32>(sql!("SELECT n FROM t WHERE r = 0")).await?, [1, 2]);
    Ok(())
}

#[tokio::test]
async fn old_rows_are_those_that_the_write_has_replaced() -> Result<()> {
    let test = shared_table().await;
    let with_key = |key: &'static [&'static str]| {
        Hooked::new(test.pool())
            .on_updating("t", move |event| {
                event.keep_old_rows(key);
                Ok(())
            })
            .on_updated("t", |event| {
                let old = event
                    .rows()
                    .iter()
                    .map(|row| event.old_row(row).cloned().ok_or(Error::custom("none")));
                *event.rows_mut() = old.collect::<Result<_>>()?;
                Ok(())
            })
    };
    let vague = with_key(&["tenant"]);
    vague
        .update("t", row! { r: 0 }, row! { tenant: 1 })
        .await
        .fails(ErrorKind::InvalidQuery, &["primary key"]);

    // The other session changes a row and adds one while we wait for the lock.
    let (db, other) = (with_key(&["tenant", "n"]), begin(test.pool()).await);
    other.execute(sql!("UPDATE t SET r = 7 WHERE n = 2; INSERT INTO t VALUES (5, 1, 0)")).await?;
    let commit = async {
        eventually(async || sessions(test.pool(), sql!("wait_event_type = 'Lock'")).await == 1)
            .await;
        other.commit().await
    };
    let (old, committed) =
        join(db.update_returning("t", row! { tenant: 9 }, row! { tenant: 1 }), commit).await;
    assert_eq!(committed.and(old)?.decode::<(i32, i32, f32)>()?, [(1, 1, 0.1), (2, 1, 7.0)]);
    Ok(())
}

#[tokio::test]
async fn a_write_that_a_wrapper_has_put_into_other_sql_is_refused() -> Result<()> {
    struct Tagging<C>(C);

    #[sqltag::async_trait]
    impl<C: Client> Client for Tagging<C> {
        async fn query(&self, query: SqlQuery) -> Result<Rows> {
            self.0.query(sql!("/* app */ {..query}")).await
        }

        async fn begin(&self, options: TransactionOptions) -> Result<Transaction> {
            self.0.begin(options).await
        }
    }

    let test = shared_table().await;
    let db = Tagging(Hooked::new(test.pool()).on_deleting("t", |_| Ok(())));
    db.delete_where("t", sql!("true")).await.fails(ErrorKind::InvalidQuery, &["forward"]);
    assert_eq!(Tagging(test.pool()).delete_where("t", sql!("true")).await?, 4);
    Ok(())
}

#[tokio::test]
async fn a_listeners_condition_finds_what_the_filter_does() -> Result<()> {
    let test = database(sql!(
        "CREATE TABLE t (day date, code text, price money, r real);
         INSERT INTO t VALUES ('1970-01-02', '7', 12, 0.1)"
    ))
    .await;
    let pool = test.pool().with_setting("TimeZone", "Asia/Tokyo");
    let instant = |hours: u64| std::time::UNIX_EPOCH + std::time::Duration::from_secs(hours * 3600);
    let seen = std::sync::Arc::new(std::sync::Mutex::new(sql!("")));
    let kept = seen.clone();
    let db = Hooked::new(&pool).on_updating("t", move |event| {
        *kept.lock().unwrap() = event.condition();
        Ok(())
    });
    for (filter, count) in [
        // Midnight in Tokyo, in UTC, and nowhere.
        (row! { day: instant(15) }, 1),
        (row! { day: instant(24) }, 1),
        (row! { day: instant(20) }, 0),
        (row! { code: 7, price: 12, r: 0.1 }, 1),
    ] {
        assert_eq!(db.update("t", row! { code: "7" }, filter.clone()).await?, count, "{filter:?}");
        let condition = seen.lock().unwrap().clone();
        let found = pool.query(sql!("SELECT {1} FROM t WHERE {..condition}")).await?;
        assert_eq!(found.affected(), count, "{filter:?}");
    }
    Ok(())
}
