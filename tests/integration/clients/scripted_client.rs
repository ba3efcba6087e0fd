//! `ScriptedClient`.

use std::panic::AssertUnwindSafe;

use futures_util::{FutureExt, TryStreamExt};
use sqltag::mock::{ScriptedClient, any_value};
use sqltag::prelude::*;
use sqltag::{Error, ErrorKind, Hooked, Result};

use crate::support::expect::{Fails, assert_holds};
use crate::support::fixture::begin;

async fn panic_of(test: impl Future<Output = ()>) -> String {
    *AssertUnwindSafe(test).catch_unwind().await.unwrap_err().downcast::<String>().unwrap()
}

#[tokio::test]
async fn a_statement_is_the_same_through_every_method() -> Result<()> {
    let query = || sql!("select N from T /* all */ where n = {1_i64};");
    let db = (0..8).fold(ScriptedClient::new(), |db, _| db.rows(query(), row! { n: 1 }));
    let query = || sql!("SELECT n FROM t\nWHERE n = {1}");
    assert_eq!(db.fetch_all::<(i32,)>(query()).await?, [(1,)]);
    assert_eq!(db.fetch_optional::<(i32,)>(query()).await?, Some((1,)));
    assert_eq!(db.fetch_scalar::<i32>(query()).await?, 1);
    assert!(db.exists(query()).await?);
    assert_eq!(db.execute(query()).await?, 1);
    assert_eq!(db.stream(query()).await?.try_collect::<Vec<_>>().await?, [row! { n: 1 }]);
    assert_eq!(db.pipeline(vec![query()]).await?.remove(0)?.len(), 1);
    assert_eq!(
        db.transaction(|tx| async move { tx.fetch_column::<i32>(query()).await }).await?,
        [1]
    );
    Ok(())
}

#[tokio::test]
async fn a_helpers_statement_is_written_as_by_hand() -> Result<()> {
    for has_listeners in [false, true] {
        let two = || sql!("INSERT INTO t (n) VALUES ({1}), ({2})");
        let script = ScriptedClient::new()
            .rows(sql!("INSERT INTO app.t (n, s) VALUES ({1}, {'a'})"), row! { id: 9 })
            .rows(
                sql!("INSERT INTO t (n) VALUES ({1}) ON CONFLICT (n) DO UPDATE SET n = excluded.n"),
                row! { id: 9 },
            )
            .rows(two(), vec![row! {}; 2])
            .rows(two(), vec![row! {}; 2])
            .rows(
                sql!("UPDATE t SET n = {..any_value()} WHERE n = {1} AND s IS NULL AND n > 0"),
                vec![row! {}; 3],
            )
            .rows(sql!("DELETE FROM t WHERE n < {2} OR n > {2} RETURNING *"), vec![row! {}; 4])
            .count(sql!("COPY t FROM STDIN"), 1)
            .output(sql!("COPY t TO STDOUT"), "1\n");
        let mut db = Hooked::new(script).on_updating("t", |event| {
            event.restrict(sql!("n > 0"));
            Ok(())
        });
        if has_listeners {
            db = db
                .on_saved("t", |_| Ok(()))
                .on_deleted("t", |_| Ok(()))
                .on_committed("t", |_| Ok(()));
        }
        assert_eq!(db.insert("app.t", row! { n: 1, s: 'a' }).await?, row! { id: 9 });
        assert_eq!(db.upsert("t", row! { n: 1 }, &["n"]).await?, row! { id: 9 });
        assert_eq!(db.insert_many("t", vec![row! { n: 1 }, row! { n: 2 }]).await?, 2);
        assert_eq!(db.copy_in("t", [row! { n: 1 }, row! { n: 2 }]).await?, 2);
        assert_eq!(db.update("t", row! { n: 2 }, row! { n: 1, s: None }).await?, 3);
        assert_eq!(db.delete_where("t", sql!("n < {n} OR n > {n}", n = 2)).await?, 4);
        assert_eq!(db.copy_in_raw(sql!("COPY t FROM STDIN"), &mut &b"1\n"[..]).await?, 1);
        assert_eq!(db.copy_out(sql!("COPY t TO STDOUT"), &mut Vec::new()).await?, 2);
    }
    Ok(())
}

#[tokio::test]
async fn transactions_fail_and_retry_as_on_a_server() -> Result<()> {
    let (write, conflict) = (|| sql!("DELETE FROM t"), || Error::database("40001", "again"));
    let db = ScriptedClient::new()
        .statement(sql!("BEGIN"))
        .error(write(), conflict())
        .statement(sql!("ROLLBACK"))
        .statement(sql!("BEGIN"))
        .count(write(), 1)
        .error(sql!("COMMIT"), conflict())
        .statement(sql!("BEGIN"))
        .count(write(), 2)
        .statement(sql!("COMMIT"));
    let ignoring = |tx: Transaction| async move { Ok::<_, Error>(tx.execute(write()).await.ok()) };
    assert_eq!(db.transaction_with(TransactionOptions::new().retries(2), ignoring).await?, Some(2));

    let db = ScriptedClient::new()
        .error(write(), conflict())
        .count(write(), 1)
        .error(write(), conflict());
    let tx = begin(&db).await;
    tx.transaction(|inner| async move { inner.execute(write()).await }).await.unwrap_err();
    tx.execute(write()).await?;
    tx.execute(write()).await.fails(ErrorKind::SerializationFailure, &["scripted_client.rs"]);
    tx.execute(write()).await.fails(ErrorKind::RolledBack, &["again"]);
    Ok(())
}

#[tokio::test]
async fn a_mismatch_shows_both_statements_and_their_values() {
    let script = || ScriptedClient::new().count(sql!("DELETE FROM t WHERE n = {1}"), 1);
    let said = panic_of(async { drop(script().delete("t", row! { n: 2 }).await) }).await;
    assert_holds(
        &said,
        &[
            "expected: DELETE FROM t WHERE n = $1, $1 = 1",
            "(\"n\" = $1), $1 = 2",
            "scripted_client.rs",
        ],
    );
    for other in [
        sql!("DELETE FROM \"T\" WHERE n = {1}"),
        sql!("DELETE FROM t WHERE n = 1"),
        sql!("DELETE FROM t WHERE n = {\"1\"}"),
    ] {
        assert_holds(&panic_of(async { drop(script().execute(other).await) }).await, &["expected"]);
    }
    let said = panic_of(async { drop(ScriptedClient::new().execute(sql!("TABLE t")).await) }).await;
    assert_holds(&said, &["no more statements", "TABLE t"]);
    assert_holds(&panic_of(async { drop(script()) }).await, &["never run", "DELETE FROM t"]);
}

#[tokio::test]
async fn a_mismatch_that_nobody_saw_still_fails_the_test() {
    let hidden = panic_of(async {
        let db = ScriptedClient::new();
        let _ = AssertUnwindSafe(db.execute(sql!("TABLE t"))).catch_unwind().await;
    });
    assert_holds(&hidden.await, &["TABLE t"]);
    let forgotten = panic_of(async {
        let db = ScriptedClient::new().statement(sql!("BEGIN")).statement(sql!("COMMIT"));
        drop(begin(&db).await);
    });
    assert_holds(&forgotten.await, &["expected: COMMIT", "actual: ROLLBACK"]);
}

#[tokio::test]
async fn what_no_server_would_answer_is_a_mismatch() {
    let delete = || sql!("DELETE FROM t WHERE n = {1}");
    let outside = panic_of(async {
        let db = ScriptedClient::new()
            .statement(sql!("BEGIN"))
            .count(delete(), 1)
            .statement(sql!("COMMIT"));
        drop(db.transaction(|_tx| db.execute(delete())).await);
    });
    assert_holds(&outside.await, &["outside"]);
    let starved = panic_of(async {
        drop(ScriptedClient::new().count(delete(), 1).delete_returning("t", row! { n: 1 }).await);
    });
    assert_holds(&starved.await, &["`rows`"]);
    let looser = panic_of(async {
        let db = ScriptedClient::new().statement(sql!("DELETE FROM t WHERE (a OR b) AND c"));
        drop(db.execute(sql!("DELETE FROM t WHERE a OR b AND c")).await);
    });
    assert_holds(&looser.await, &["expected"]);
}

#[tokio::test]
async fn a_write_without_returning_gives_only_its_count() -> Result<()> {
    let db = ScriptedClient::new().rows(sql!("DELETE FROM t RETURNING *"), row! { n: 1 });
    let rows = db.query(sql!("DELETE FROM t")).await?;
    assert_eq!((rows.len(), rows.affected()), (0, 1));
    Ok(())
}

#[tokio::test]
async fn a_count_is_enough_for_a_statement_whose_rows_nobody_reads() -> Result<()> {
    let (select, delete) = (sql!("SELECT pg_notify('a', 'b')"), sql!("DELETE FROM t RETURNING n"));
    let db = ScriptedClient::new().count(select.clone(), 1).count(delete.clone(), 3);
    assert_eq!(db.execute(select).await?, 1);
    assert_eq!(db.transaction(|tx| async move { tx.execute(delete).await }).await?, 3);
    Ok(())
}
