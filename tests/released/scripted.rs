//! `ScriptedClient`, and the statement that each call is to it. Users' scripts list these.

use std::fmt::Debug;

use futures_util::stream;
use sqltag::mock::{ScriptedClient, any_value};
use sqltag::prelude::*;
use sqltag::{Error, ErrorKind, Hooked, Result, Rows};

fn scripted_client() {
    implements!(ScriptedClient: Client + Debug + Default);
    implements!(ScriptedClient: Send + Sync + Unpin);
    let _: fn() -> ScriptedClient = ScriptedClient::new;
    let _: fn(ScriptedClient, SqlQuery, u64) -> ScriptedClient = ScriptedClient::count;
    let _: fn(ScriptedClient, SqlQuery) -> ScriptedClient = ScriptedClient::statement;
    let _: fn(ScriptedClient, SqlQuery, Error) -> ScriptedClient = ScriptedClient::error;
    let _: fn() -> SqlQuery = any_value;
}

fn scripted_rows(this: ScriptedClient, query: SqlQuery, rows: impl Into<Rows>) -> ScriptedClient {
    ScriptedClient::rows(this, query, rows)
}

fn scripted_output(
    this: ScriptedClient,
    query: SqlQuery,
    bytes: impl Into<Vec<u8>>,
) -> ScriptedClient {
    ScriptedClient::output(this, query, bytes)
}

fn query() -> SqlQuery {
    sql!("SELECT {1}")
}

fn stored() -> Row {
    row! { n: 7 }
}

#[tokio::test]
async fn each_way_to_read_is_its_query_unchanged() -> Result<()> {
    let db = (0..12).fold(ScriptedClient::new(), |db, _| db.rows(query(), stored()));
    assert_eq!(db.query(query()).await?[..], [stored()]);
    assert_eq!(db.execute(query()).await?, 1);
    assert_eq!(db.stream(query()).await?.next().await.unwrap()?, stored());
    assert_eq!(db.pipeline(vec![query()]).await?.remove(0)?[..], [stored()]);
    assert_eq!(db.fetch_all::<(i32,)>(query()).await?, [(7,)]);
    assert_eq!(db.fetch_one::<(i32,)>(query()).await?, (7,));
    assert_eq!(db.fetch_optional::<(i32,)>(query()).await?, Some((7,)));
    assert_eq!(db.fetch_stream::<(i32,)>(query()).await?.next().await.unwrap()?, (7,));
    assert_eq!(db.fetch_scalar::<i32>(query()).await?, 7);
    assert_eq!(db.fetch_optional_scalar::<i32>(query()).await?, Some(7));
    assert_eq!(db.fetch_column::<i32>(query()).await?, [7]);
    assert!(db.exists(query()).await?);
    Ok(())
}

/// Lists the statement of each call of `call_each_helper`.
fn listing_each_helper() -> ScriptedClient {
    let (one, two, three, four) = (1, 2, 3, 4);
    let insert = sql!("INSERT INTO t (a, b) VALUES ({one}, {two})");
    let insert_many = sql!("{..insert}, ({three}, {four})");
    let on_conflict = sql!("ON CONFLICT (a) DO UPDATE SET b = EXCLUDED.b");
    let update = sql!("UPDATE t SET a = {one}, b = {two}");
    ScriptedClient::new()
        .rows(insert.clone(), stored())
        .count(insert_many.clone(), 2)
        .rows(insert_many.clone(), stored())
        .rows(sql!("{..insert} {..on_conflict}"), stored())
        .count(sql!("{..insert_many} {..on_conflict}"), 3)
        .count(sql!("{..update} WHERE c = {three}"), 4)
        .rows(sql!("{..update} WHERE c = {three}"), stored())
        .count(sql!("{..update} WHERE c > {three}"), 5)
        .count(sql!("DELETE FROM t WHERE c = {three}"), 6)
        .rows(sql!("DELETE FROM t WHERE c = {three}"), stored())
        .count(sql!("DELETE FROM t WHERE c > {three}"), 7)
        .count(insert_many.clone(), 8)
        .count(insert_many, 9)
        .count(sql!("COPY t FROM STDIN"), 10)
        .output(sql!("COPY t TO STDOUT"), "out")
}

async fn call_each_helper(db: impl Client) -> Result<()> {
    let (row, filter, condition) = (|| row! { a: 1, b: 2 }, || row! { c: 3 }, || sql!("c > {3}"));
    let rows = || vec![row(), row! { a: 3, b: 4 }];
    assert_eq!(db.insert("t", row()).await?, stored());
    assert_eq!(db.insert_many("t", rows()).await?, 2);
    assert_eq!(db.insert_many_returning("t", rows()).await?[..], [stored()]);
    assert_eq!(db.upsert("t", row(), &["a"]).await?, stored());
    assert_eq!(db.upsert_many("t", rows(), &["a"]).await?, 3);
    assert_eq!(db.update("t", row(), filter()).await?, 4);
    assert_eq!(db.update_returning("t", row(), filter()).await?[..], [stored()]);
    assert_eq!(db.update_where("t", row(), condition()).await?, 5);
    assert_eq!(db.delete("t", filter()).await?, 6);
    assert_eq!(db.delete_returning("t", filter()).await?[..], [stored()]);
    assert_eq!(db.delete_where("t", condition()).await?, 7);
    assert_eq!(db.copy_in("t", rows()).await?, 8);
    assert_eq!(db.copy_in_stream("t", stream::iter(rows().into_iter().map(Ok))).await?, 9);
    assert_eq!(db.copy_in_raw(sql!("COPY t FROM STDIN"), &mut &b"in"[..]).await?, 10);
    let mut out = Vec::new();
    assert_eq!(db.copy_out(sql!("COPY t TO STDOUT"), &mut out).await?, 3);
    assert_eq!(out, b"out");
    Ok(())
}

#[tokio::test]
async fn each_helper_is_the_statement_that_one_writes_by_hand() -> Result<()> {
    call_each_helper(listing_each_helper()).await?;
    call_each_helper(Hooked::new(listing_each_helper())).await?;
    listing_each_helper().transaction(call_each_helper).await
}

#[tokio::test]
async fn spaces_case_quotes_and_an_unknown_value_do_not_count() -> Result<()> {
    let listed = sql!(r#"delete  from "t" where a = {..any_value()} returning *"#);
    let db = ScriptedClient::new().count(listed, 2);
    assert_eq!(db.execute(sql!("DELETE FROM t WHERE a = {5}")).await?, 2);
    Ok(())
}

#[tokio::test]
async fn a_script_lists_how_each_transaction_ends() {
    let taken = || Error::unique_violation("t_key");
    let db = ScriptedClient::new()
        .statement(sql!("BEGIN"))
        .rows(query(), stored())
        .statement(sql!("COMMIT"))
        .statement(sql!("BEGIN"))
        .error(query(), taken())
        .statement(sql!("ROLLBACK"))
        .statement(sql!("BEGIN"))
        .rows(query(), stored())
        .error(sql!("COMMIT"), taken());
    for expected in [Ok(1), Err(ErrorKind::UniqueViolation), Err(ErrorKind::UniqueViolation)] {
        let result = db.transaction(|tx| async move { tx.execute(query()).await }).await;
        assert_eq!(result.map_err(|error| error.kind()), expected);
    }
}

#[tokio::test]
#[should_panic(expected = "SELECT $1")]
async fn another_value_panics() {
    // Without its drop, only the call can panic.
    let db = std::mem::ManuallyDrop::new(ScriptedClient::new().statement(query()));
    let _ = db.execute(sql!("SELECT {2}")).await;
}

#[test]
#[should_panic(expected = "SELECT $1")]
fn a_statement_that_is_left_panics() {
    drop(ScriptedClient::new().statement(query()));
}
