//! Which expectation each call reaches. Users' unit tests fail if a call moves to another.

use std::sync::Arc;

use futures_util::stream;
use sqltag::prelude::*;
use sqltag::{Hooked, MockClient, Result, Rows};

fn query() -> SqlQuery {
    sql!("SELECT {1}")
}

fn rows() -> Rows {
    row! { n: 7 }.into()
}

/// Expects each call of `call_each_method`, once.
fn expecting_each_method() -> MockClient {
    let (t, a, b) = (|| eq("t"), || eq(row! { a: 1 }), || eq(row! { b: 2 }));
    let many = || eq(vec![row! { a: 1 }]);
    let mut db = MockClient::new();
    db.expect_query().with(eq(query())).once().returning(|_| Ok(rows()));
    db.expect_execute().with(eq(query())).once().returning(|_| Ok(1));
    db.expect_stream().with(eq(query())).once().returning(|_| Ok(rows().into()));
    db.expect_pipeline().with(eq(vec![query()])).once().returning(|_| Ok(vec![Ok(rows())]));
    db.expect_insert().with(t(), a()).once().returning(|_, _| Ok(row! { n: 2 }));
    db.expect_insert_many().with(t(), many()).once().returning(|_, _| Ok(3));
    db.expect_insert_many_returning().with(t(), many()).once().returning(|_, _| Ok(rows()));
    let conflict = eq(vec!["a".to_owned()]);
    db.expect_upsert().with(t(), a(), conflict).once().returning(|_, _, _| Ok(row! { n: 4 }));
    db.expect_update().with(t(), a(), b()).once().returning(|_, _, _| Ok(5));
    db.expect_update_returning().with(t(), a(), b()).once().returning(|_, _, _| Ok(rows()));
    db.expect_delete().with(t(), b()).once().returning(|_, _| Ok(6));
    db.expect_delete_returning().with(t(), b()).once().returning(|_, _| Ok(rows()));
    db.expect_copy_rows().with(t(), many()).once().returning(|_, _| Ok(7));
    db.expect_copy_in_raw().with(eq(query()), eq(b"in".to_vec())).once().returning(|_, _| Ok(8));
    db.expect_copy_out().with(eq(query())).once().returning(|_| Ok(b"out".to_vec()));
    db
}

async fn call_each_method(db: impl Client) -> Result<()> {
    let (a, b) = (|| row! { a: 1 }, || row! { b: 2 });
    assert_eq!(db.query(query()).await?, rows());
    assert_eq!(db.execute(query()).await?, 1);
    assert_eq!(db.stream(query()).await?.next().await.unwrap()?, rows()[0]);
    assert_eq!(db.pipeline(vec![query()]).await?.remove(0)?, rows());
    assert_eq!(db.insert("t", a()).await?, row! { n: 2 });
    assert_eq!(db.insert_many("t", vec![a()]).await?, 3);
    assert_eq!(db.insert_many_returning("t", vec![a()]).await?, rows());
    assert_eq!(db.upsert("t", a(), &["a"]).await?, row! { n: 4 });
    assert_eq!(db.update("t", a(), b()).await?, 5);
    assert_eq!(db.update_returning("t", a(), b()).await?, rows());
    assert_eq!(db.delete("t", b()).await?, 6);
    assert_eq!(db.delete_returning("t", b()).await?, rows());
    assert_eq!(db.copy_rows("t", &mut stream::iter([Ok(a())])).await?, 7);
    assert_eq!(db.copy_in_raw(query(), &mut &b"in"[..]).await?, 8);
    let mut out = Vec::new();
    assert_eq!(db.copy_out(query(), &mut out).await?, 3);
    assert_eq!(out, b"out");
    Ok(())
}

#[tokio::test]
async fn each_method_of_client_reaches_the_expectation_of_its_name() -> Result<()> {
    call_each_method(expecting_each_method()).await
}

#[tokio::test]
async fn each_method_reaches_that_expectation_through_a_wrapper() -> Result<()> {
    call_each_method(&expecting_each_method()).await?;
    call_each_method(Box::new(expecting_each_method())).await?;
    call_each_method(Arc::new(expecting_each_method()) as Arc<dyn Client>).await?;
    call_each_method(Hooked::new(expecting_each_method())).await?;

    let mut db = MockClient::new();
    db.expect_transaction(expecting_each_method());
    db.transaction(call_each_method).await
}

#[tokio::test]
async fn the_fetch_methods_and_exists_reach_expect_query_with_their_query_unchanged() -> Result<()>
{
    let mut db = MockClient::new();
    db.expect_query().with(eq(query())).times(6).returning(|_| Ok(rows()));
    assert_eq!(db.fetch_all::<(i32,)>(query()).await?, [(7,)]);
    assert_eq!(db.fetch_one::<(i32,)>(query()).await?, (7,));
    assert_eq!(db.fetch_optional::<(i32,)>(query()).await?, Some((7,)));
    assert_eq!(db.fetch_scalar::<i32>(query()).await?, 7);
    assert_eq!(db.fetch_column::<i32>(query()).await?, [7]);
    assert!(db.exists(query()).await?);
    Ok(())
}

#[tokio::test]
async fn copy_in_and_copy_in_stream_reach_expect_copy_rows() -> Result<()> {
    let mut db = MockClient::new();
    db.expect_copy_rows().with(eq("t"), eq(rows().into_vec())).times(2).returning(|_, _| Ok(1));
    assert_eq!(db.copy_in("t", rows()).await?, 1);
    assert_eq!(db.copy_in_stream("t", stream::iter(rows().into_iter().map(Ok))).await?, 1);
    Ok(())
}

#[tokio::test]
async fn transactions_reach_expect_begin_with_their_options() -> Result<()> {
    let (plain, special) = (TransactionOptions::new(), TransactionOptions::new().read_only(true));
    let mut source = MockClient::new();
    let mut db = MockClient::new();
    let mut outcomes = Vec::new();
    for options in [plain, special] {
        outcomes.push(source.expect_transaction(MockClient::new()));
        let tx = source.begin(plain).await?;
        db.expect_begin().with(eq(options)).once().return_once(|_| Ok(tx));
    }
    db.transaction(|_| async { Ok::<_, sqltag::Error>(()) }).await?;
    assert!(outcomes[0].committed());
    db.transaction_with(special, |_| async { Ok::<_, sqltag::Error>(()) }).await?;
    assert!(outcomes[1].committed());
    Ok(())
}

/// Expects each call of `call_each_later_method`, once.
fn expecting_each_later_method() -> MockClient {
    let (many, conflict) = (eq(vec![row! { a: 1 }]), eq(vec!["a".to_owned()]));
    let update = sql!(r#"UPDATE "t" SET "a" = {1} WHERE (b > {2})"#);
    let delete = sql!(r#"DELETE FROM "t" WHERE (b > {2})"#);
    let mut db = MockClient::new();
    db.expect_upsert_many().with(eq("t"), many, conflict).once().returning(|_, _, _| Ok(1));
    db.expect_execute().with(eq(update)).once().returning(|_| Ok(2));
    db.expect_execute().with(eq(delete)).once().returning(|_| Ok(3));
    db.expect_query().with(eq(query())).once().returning(|_| Ok(rows()));
    db.expect_stream().with(eq(query())).once().returning(|_| Ok(rows().into()));
    db
}

/// Calls the methods that the second release added.
async fn call_each_later_method(db: impl Client) -> Result<()> {
    assert_eq!(db.upsert_many("t", vec![row! { a: 1 }], &["a"]).await?, 1);
    assert_eq!(db.update_where("t", row! { a: 1 }, sql!("b > {2}")).await?, 2);
    assert_eq!(db.delete_where("t", sql!("b > {2}")).await?, 3);
    assert_eq!(db.fetch_optional_scalar::<i32>(query()).await?, Some(7));
    assert_eq!(db.fetch_stream::<(i32,)>(query()).await?.next().await.unwrap()?, (7,));
    Ok(())
}

#[tokio::test]
async fn each_later_method_reaches_its_expectation_also_through_a_wrapper() -> Result<()> {
    call_each_later_method(expecting_each_later_method()).await?;
    call_each_later_method(&expecting_each_later_method()).await?;
    call_each_later_method(Box::new(expecting_each_later_method())).await?;
    call_each_later_method(Arc::new(expecting_each_later_method()) as Arc<dyn Client>).await?;
    call_each_later_method(Hooked::new(expecting_each_later_method())).await?;

    let mut db = MockClient::new();
    db.expect_transaction(expecting_each_later_method());
    db.transaction(call_each_later_method).await
}
