//! How often each operation waits for the server.

use futures_util::future::try_join_all;
use sqltag::IsolationLevel::Serializable;
use sqltag::prelude::*;
use sqltag::{Borrowed, Hooked, Result};

use crate::support::fixture::{config, count, numbers, stored, tenants};
use crate::support::lockstep::Lockstep;

#[tokio::test]
async fn operations_cost_the_round_trips_that_their_docs_give() {
    let test = numbers().await;
    let proxy = Lockstep::before(&test).await;
    let pool = proxy.pool();
    let query = |n: i32| sql!("SELECT {n}, {'a'}");
    assert_eq!(proxy.round_trips(pool.query(query(1))).await, 2);
    assert_eq!(proxy.round_trips(pool.query(query(2))).await, 1);
    assert_eq!(proxy.round_trips(pool.pipeline((0..50).map(query).collect())).await, 1);
    let twice =
        |tx: Transaction| async move { tx.query(query(3)).await.and(tx.query(query(4)).await) };
    assert_eq!(proxy.round_trips(pool.transaction(twice)).await, 3);
    let options = TransactionOptions::new().isolation(Serializable).retries(1);
    assert_eq!(proxy.round_trips(pool.transaction_with(options, twice)).await, 3);
    let hooked = Hooked::new(pool).on_inserting("t", |_| Ok(()));
    assert_eq!(proxy.round_trips(hooked.transaction(twice)).await, 3);
    let by_handle = async {
        let tx = pool.begin(options).await?;
        twice(tx.clone()).await.and(tx.commit().await)
    };
    assert_eq!(proxy.round_trips(by_handle).await, 4);
    let on_connection = async { pool.acquire().await?.transaction(twice).await };
    assert_eq!(proxy.round_trips(on_connection).await, 3);
    assert_eq!(proxy.round_trips(pool.acquire()).await, 0);
}

#[tokio::test]
async fn a_handles_settings_take_none() -> Result<()> {
    let test = tenants().await;
    let proxy = Lockstep::before(&test).await;
    let query = || sql!("SELECT count(*) FROM t WHERE id = {1}");
    let twice =
        |tx: Transaction| async move { tx.query(query()).await.and(tx.query(query()).await) };
    for (name, value) in [("role", "sqltag_a"), ("search_path", "sqltag_b"), ("TimeZone", "Japan")]
    {
        let db =
            |tenant: i32| proxy.pool().with_setting(name, value).with_setting("app.tenant", tenant);
        assert_eq!(proxy.round_trips(db(1).query(query())).await, 2);
        // Tenants who differ only in a setting of the program's share their statements.
        assert_eq!(proxy.round_trips(db(2).query(query())).await, 1);
        assert_eq!(proxy.round_trips(db(3).stream(query())).await, 1);
        assert_eq!(proxy.round_trips(db(4).pipeline(vec![query(); 50])).await, 1);
        let only_here = |tx: Transaction| async move { tx.query(sql!("TABLE t")).await };
        for _ in 0..2 {
            db(5).transaction(twice).await?;
        }
        db(5).transaction(only_here).await?;
        assert_eq!(proxy.round_trips(db(6).transaction(twice)).await, 3, "{name}");
        assert_eq!(proxy.round_trips(db(7).transaction(only_here)).await, 2, "{name}");
        assert_eq!(proxy.round_trips(db(8).execute(sql!("SELECT; SELECT"))).await, 3);
    }
    assert_eq!(proxy.round_trips(proxy.pool().query(query().uncached())).await, 2);
    Ok(())
}

#[tokio::test]
async fn statements_that_are_joined_in_a_transaction_share_one() -> Result<()> {
    let test = numbers().await;
    let proxy = Lockstep::before(&test).await;
    let insert = |n: i32| sql!("INSERT INTO t VALUES ({n})");
    proxy.pool().execute(insert(0)).await?;
    let joined = proxy.pool().transaction(|tx| async move {
        try_join_all((1..=10).map(|n| tx.execute(insert(n)))).await
    });
    assert_eq!(proxy.round_trips(joined).await, 3);
    assert_eq!(count(test.pool(), "t").await, 11);
    Ok(())
}

#[tokio::test]
async fn a_helper_that_returns_its_row_takes_no_more_in_a_transaction() -> Result<()> {
    let test = numbers().await;
    let proxy = Lockstep::before(&test).await;
    let inserts = |numbers: std::ops::Range<i32>| {
        proxy.pool().transaction(|tx| async move {
            try_join_all(numbers.map(|n| tx.insert("t", row! { n }))).await
        })
    };
    assert_eq!(proxy.round_trips(inserts(0..1)).await, 4);
    assert_eq!(proxy.round_trips(inserts(1..2)).await, 2);
    assert_eq!(proxy.round_trips(inserts(2..12)).await, 3);
    test.pool().execute(sql!("ALTER TABLE t ADD s text")).await?;
    assert_eq!(proxy.round_trips(inserts(12..13)).await, 3);
    assert_eq!(proxy.round_trips(inserts(13..14)).await, 2);
    Ok(())
}

#[tokio::test]
async fn a_new_statement_in_a_transaction_takes_two() {
    let test = numbers().await;
    let proxy = Lockstep::before(&test).await;
    let work = proxy.pool().transaction(|tx| async move {
        tx.execute(sql!("INSERT INTO t VALUES ({1})")).await?;
        tx.execute(sql!("UPDATE t SET n = {2}")).await
    });
    assert_eq!(proxy.round_trips(work).await, 6);
    assert_eq!(stored(test.pool()).await, [2]);
}

#[tokio::test]
async fn a_pipeline_prepares_its_new_statements_together() {
    let test = numbers().await;
    let proxy = Lockstep::before(&test).await;
    let five = |name: &str| {
        let name = fragment::ident(name);
        vec![
            sql!("INSERT INTO t AS {..name} (n) VALUES ({1}), ({2})"),
            sql!("UPDATE t AS {..name} SET n = n + {10} WHERE n IN ({1})"),
            sql!("SELECT count(*), max(n) FROM t AS {..name}"),
            sql!("SELECT {} AS {..name}", "text"),
            sql!("DELETE FROM t AS {..name}"),
        ]
    };
    let run = async |db: &dyn Client, name| {
        let results = db.pipeline(five(name)).await?.into_iter().collect::<Result<Vec<_>>>()?;
        assert_eq!(*results[2], [row! { count: 2, max: 11 }]);
        Ok(())
    };
    assert_eq!(proxy.round_trips(run(proxy.pool(), "a")).await, 2);
    let in_transaction = async {
        let tx = proxy.pool().begin(TransactionOptions::new()).await?;
        run(&tx, "b").await?;
        tx.commit().await
    };
    assert_eq!(proxy.round_trips(in_transaction).await, 4);
}

#[tokio::test]
async fn a_small_copy_takes_four() {
    let test = numbers().await;
    let proxy = Lockstep::before(&test).await;
    let pool = proxy.pool();
    assert_eq!(proxy.round_trips(pool.copy_in("t", [row! { n: 1 }])).await, 4);
    assert_eq!(proxy.round_trips(pool.copy_in("t", [row! { n: "2" }])).await, 4);
    let mut data = &b"3\n"[..];
    assert_eq!(proxy.round_trips(pool.copy_in_raw(sql!("COPY t FROM STDIN"), &mut data)).await, 4);
    assert_eq!(stored(test.pool()).await, [1, 2, 3]);
}

#[tokio::test]
async fn many_values_without_a_type_take_no_round_trip_each() {
    let test = numbers().await;
    let proxy = Lockstep::before(&test).await;
    let filters = fragment::and((0..20).map(|_| sql!("({s} IS NULL OR n = {s})", s = "1")));
    assert_eq!(
        proxy
            .round_trips(
                proxy.pool().query(sql!("TABLE t UNION SELECT n FROM t WHERE {..filters}"))
            )
            .await,
        2
    );
    let rows = fragment::join(sql!(", "), (0..500).map(|_| sql!("(to_jsonb({'a'}))")));
    assert!(proxy.round_trips(proxy.pool().query(sql!("VALUES {..rows}"))).await < 70);
}

#[tokio::test]
async fn a_foreign_connection_is_first_asked_how_it_stands() {
    let test = numbers().await;
    let (proxy, theirs) = Lockstep::on_deadpool(&test).await;
    let (pool, query) = (proxy.pool(), || sql!("SELECT {1}"));
    let twice =
        |tx: Transaction| async move { tx.query(query()).await.and(tx.query(query()).await) };
    assert_eq!(proxy.round_trips(pool.query(query())).await, 3);
    assert_eq!(proxy.round_trips(pool.query(query())).await, 2);
    assert_eq!(proxy.round_trips(pool.transaction(twice)).await, 3 + 2);
    let borrowed = async { Borrowed::new(&theirs.get().await.unwrap()).query(query()).await };
    assert_eq!(proxy.round_trips(borrowed).await, 3);
    let borrowed = async { Borrowed::new(&theirs.get().await.unwrap()).transaction(twice).await };
    assert_eq!(proxy.round_trips(borrowed).await, 4 + 4);
}

#[tokio::test]
async fn a_connection_that_is_promised_to_be_clean_is_asked_only_at_first() -> Result<()> {
    let test = numbers().await;
    let (proxy, theirs) = Lockstep::on_deadpool(&test).await;
    let pool = Pool::from_deadpool_with(theirs, config(&test).assume_clean_connections(true));
    let query = || sql!("SELECT {1}");
    let mut counts = Vec::new();
    for _ in 0..4 {
        counts.push(proxy.round_trips(pool.query(query())).await);
    }
    assert_eq!(counts, [3, 2, 1, 1]);
    let tenant = pool.with_setting("app.tenant", 1);
    assert_eq!(proxy.round_trips(tenant.query(query())).await, 3);
    Ok(())
}
