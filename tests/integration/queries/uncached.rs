//! `uncached` keeps the server from settling on one plan for all values.

use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{Capabilities, Hooked, Result, Rows};

use crate::support::fixture::{database, pool_of_one};
use crate::support::routes::Route;

/// `planned` claims to be immutable, so the planner calls it for a known value, and only a generic
/// plan leaves that to the run. Each row that it is called for counts in `calls`.
async fn counting_calls() -> TestDb {
    database(sql!(
        "CREATE TABLE t AS SELECT generate_series(1, 3) AS n; CREATE SEQUENCE calls;
         CREATE FUNCTION planned(int) RETURNS int IMMUTABLE COST 0.0001 LANGUAGE plpgsql
         AS $$ BEGIN PERFORM nextval('calls'); RETURN $1; END $$"
    ))
    .await
}

/// Whether the last of ten runs still had a plan of its own.
async fn stays_custom(db: &Pool, run: impl AsyncFn() -> Result<()>) -> bool {
    let calls = async || db.fetch_scalar::<i64>(sql!("SELECT nextval('calls')")).await.unwrap();
    for _ in 0..9 {
        run().await.unwrap();
    }
    let before = calls().await;
    run().await.unwrap();
    calls().await - before == 2
}

fn condition() -> SqlQuery {
    sql!("n + planned({1}) > 0")
}

#[tokio::test]
async fn an_uncached_query_is_planned_at_each_use_by_every_route() {
    let test = counting_calls().await;
    let db = pool_of_one(&test);
    let query = || sql!("SELECT n FROM t WHERE {..condition()}");
    for route in Route::ALL {
        assert!(!stays_custom(&db, async || route.run(&db, query()).await.map(drop)).await);
        // The same text is in the cache by now.
        assert!(
            stays_custom(&db, async || route.run(&db, query().uncached()).await.map(drop)).await
        );
    }
    let kept = sql!("SELECT count(*) FROM pg_prepared_statements WHERE statement ~ 'WHERE n [+]'");
    assert_eq!(db.fetch_scalar::<i64>(kept).await.unwrap(), 1);
}

/// Has only `query`, so each helper comes through as SQL.
struct AllUncached<C>(C);

#[sqltag::async_trait]
impl<C: Client> Client for AllUncached<C> {
    async fn query(&self, query: SqlQuery) -> Result<Rows> {
        self.0.query(query.uncached()).await
    }

    async fn begin(&self, options: TransactionOptions) -> Result<Transaction> {
        self.0.begin(options).await
    }

    fn capabilities(&self) -> Capabilities<'_> {
        self.0.capabilities()
    }
}

#[tokio::test]
async fn it_passes_through_fragments_helpers_and_hooks() {
    let test = counting_calls().await;
    let db = pool_of_one(&test);
    let inner = sql!("({..condition().uncached()})");
    let spliced = || sql!("SELECT n FROM t WHERE {..&inner}");
    assert!(stays_custom(&db, async || db.query(spliced()).await.map(drop)).await);

    let update = async |db: &dyn Client, condition| {
        db.update_where("t", row! { n: 1 }, condition).await.map(drop)
    };
    let hooked = Hooked::new(db.clone()).on_updating("t", |_| Ok(())).on_fetching(
        sqltag::hooks::Scope::all(),
        |event| {
            *event.query_mut() = sql!("SELECT n FROM t WHERE {..condition()}");
            Ok(())
        },
    );
    assert!(!stays_custom(&db, async || update(&db, condition()).await).await);
    assert!(stays_custom(&db, async || update(&db, condition().uncached()).await).await);
    assert!(stays_custom(&db, async || update(&hooked, condition().uncached()).await).await);
    assert!(stays_custom(&db, async || update(&AllUncached(&hooked), condition()).await).await);
    let replaced = async || hooked.query(sql!("TABLE t").uncached()).await.map(drop);
    assert!(stays_custom(&db, replaced).await);
}
