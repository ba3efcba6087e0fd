//! Prepared statements, and schemas that change under them.

use sqltag::prelude::*;
use sqltag::{ErrorKind, Result};

use crate::expect::Fails;
use crate::fixture::{begin, config, count, database, pool_of_one};

#[tokio::test]
async fn a_changed_table_is_noticed_however_it_is_read() -> Result<()> {
    let test = database(sql!("CREATE TABLE t AS SELECT 1 AS a")).await;
    let (pool, all) = (pool_of_one(&test), sql!("SELECT * FROM t"));
    let add = |name| test.pool().execute(sql!("ALTER TABLE t ADD {..fragment::ident(name)} int"));
    pool.query(all.clone()).await?;
    add("b").await?;
    assert_eq!(pool.query(all.clone()).await?[0].len(), 2);
    add("c").await?;
    assert_eq!(pool.stream(all.clone()).await?.next().await.unwrap()?.len(), 3);
    pool.query(all.clone()).await?;
    add("d").await?;
    for result in pool.pipeline(vec![all; 2]).await? {
        assert_eq!(result?[0].len(), 4);
    }
    Ok(())
}

#[tokio::test]
async fn in_a_transaction_it_fails_once_for_all_connections() -> Result<()> {
    let test = database(sql!("CREATE TABLE t AS SELECT 1 AS a")).await;
    let (pool, all) = (Pool::new(config(&test).max_connections(2)), sql!("SELECT * FROM t"));
    for tx in [begin(&pool).await, begin(&pool).await] {
        tx.query(all.clone()).await?;
        tx.commit().await?;
    }
    test.pool().execute(sql!("ALTER TABLE t ADD b int")).await?;
    let (first, second) = (begin(&pool).await, begin(&pool).await);
    assert!(first.query(all.clone()).await.fails(ErrorKind::Database, &["0A000"]).is_retryable());
    assert_eq!(second.query(all).await?[0].len(), 2);
    Ok(())
}

#[tokio::test]
async fn a_string_follows_its_column_to_a_new_type() -> Result<()> {
    let test = database(sql!("CREATE TYPE mood AS ENUM ('glad'); CREATE TABLE t (m mood)")).await;
    let pool = pool_of_one(&test);
    let insert = |m: &str| pool.execute(sql!("INSERT INTO t VALUES ({m})"));
    insert("glad").await?;
    insert("other").await.fails(ErrorKind::Database, &["22P02"]);
    insert("glad").await?;
    pool.execute(sql!("ALTER TABLE t ALTER m TYPE text")).await?;
    insert("other").await?;
    assert_eq!(count(&pool, "t").await, 3);
    Ok(())
}

#[tokio::test]
async fn the_cache_is_bounded() -> Result<()> {
    let test = database(sql!("")).await;
    let pool = Pool::new(config(&test).max_connections(1).statement_cache(50));
    for n in 0..10_000 {
        pool.query(sql!("SELECT 1 AS {..fragment::ident(n.to_string())}")).await?;
    }
    assert!((50..=51).contains(&count(&pool, "pg_prepared_statements").await));
    Ok(())
}

#[tokio::test]
async fn a_name_that_means_another_table_is_prepared_anew() -> Result<()> {
    let test = database(sql!(
        "CREATE TABLE t (v int); CREATE SCHEMA other; CREATE TABLE other.t (v text)"
    ))
    .await;
    let pool = pool_of_one(&test);
    let insert = || sql!("INSERT INTO t VALUES ({}) RETURNING v::text", "007");
    for change in [
        sql!("SET LOCAL search_path = other"),
        sql!("SELECT set_config('search_path', {}, true)", "other"),
        sql!("CREATE TEMP TABLE t (v text) ON COMMIT DROP"),
    ] {
        for _ in 0..2 {
            assert_eq!(pool.fetch_scalar::<String>(insert()).await?, "7");
            let tx = begin(&pool).await;
            tx.execute(change.clone()).await?;
            assert_eq!(tx.fetch_scalar::<String>(insert()).await?, "007");
            tx.commit().await?;
        }
    }
    Ok(())
}
