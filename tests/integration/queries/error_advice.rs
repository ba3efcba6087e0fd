//! Errors name the way out, and that way works.

use postgres_derive::{FromSql, ToSql};
use rust_decimal::Decimal;
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{ErrorKind, Result};

use crate::support::expect::Fails;
use crate::support::fixture::{begin, database};

#[tokio::test]
async fn an_enum_of_the_driver_with_other_labels() -> Result<()> {
    #[derive(Debug, Clone, ToSql, FromSql)]
    #[postgres(name = "mood")]
    enum Mood {
        Glad,
    }
    let test = database(sql!(
        "CREATE TYPE mood AS ENUM ('glad', 'sad'); CREATE TABLE t (m mood, ms mood[])"
    ))
    .await;
    let db = test.pool();
    let words = ["`glad`, `sad`", "SqlType"];
    for error in [
        db.insert("t", row! { m: Mood::Glad }).await.fails(ErrorKind::InvalidQuery, &words),
        db.copy_in("t", [row! { ms: vec![Mood::Glad] }])
            .await
            .fails(ErrorKind::InvalidQuery, &words),
        db.query(sql!("SELECT FROM t WHERE m = {Mood::Glad}"))
            .await
            .fails(ErrorKind::InvalidQuery, &words),
        db.fetch_scalar::<Mood>(sql!("SELECT 'glad'::mood"))
            .await
            .fails(ErrorKind::Conversion, &words),
    ] {
        assert!(!error.to_string().contains("cast"), "{error}");
    }
    Ok(())
}

#[tokio::test]
async fn a_value_for_a_setting_or_a_do_block() -> Result<()> {
    let test = database(sql!("CREATE TABLE t (n int)")).await;
    let id = 7;
    let set = sql!("SET LOCAL app.tenant = {id}");
    begin(test.pool()).await.execute(set).await.fails(ErrorKind::InvalidQuery, &["set_config("]);
    let uncast = sql!("SELECT set_config('app.tenant', {id}, true)");
    begin(test.pool()).await.execute(uncast).await.fails(ErrorKind::Database, &["{id}::text"]);
    let tx = begin(test.pool()).await;
    tx.execute(sql!("SELECT set_config('app.value', {id}::text, true)")).await?;
    tx.execute(sql!(
        "DO $$ BEGIN INSERT INTO t VALUES (current_setting('app.value')::int); END $$"
    ))
    .await?;
    assert_eq!(tx.fetch_scalar::<i32>(sql!("TABLE t")).await?, 7);
    Ok(())
}

#[tokio::test]
async fn a_column_that_its_rust_type_cannot_hold() -> Result<()> {
    let test = TestDb::new().await?;
    let db = test.pool();
    let product = sql!("(SELECT avg(n) * avg(n) FROM (VALUES (1), (1), (2)) t (n))");
    db.fetch_scalar::<Decimal>(&product).await.fails(ErrorKind::Conversion, &["round(x, n)"]);
    assert_eq!(
        db.fetch_scalar::<Decimal>(sql!("SELECT round({..product}, 2)")).await?,
        Decimal::new(178, 2)
    );
    for column in [sql!("int4range(1, 2)"), sql!("1::money"), sql!("'08:00:2b:01:02:03'::macaddr")]
    {
        db.fetch_scalar::<String>(sql!("SELECT {..column}"))
            .await
            .fails(ErrorKind::Conversion, &["::text"]);
        db.fetch_scalar::<String>(sql!("SELECT {..column}::text")).await?;
    }
    let (words, nested) = (["one dimension"], sql!("SELECT ARRAY[[1], [2]]"));
    db.query(sql!("SELECT {vec![vec![1]]}")).await.fails(ErrorKind::InvalidQuery, &words);
    db.fetch_scalar::<Vec<Vec<i32>>>(&nested).await.fails(ErrorKind::Conversion, &words);
    db.fetch_scalar::<Vec<i32>>(&nested).await.fails(ErrorKind::Conversion, &words);
    db.fetch_scalar::<Vec<i64>>(&nested).await.fails(ErrorKind::Conversion, &words);
    Ok(())
}

#[tokio::test]
async fn a_write_that_needs_another_helper() -> Result<()> {
    let test = database(sql!("CREATE TABLE t (n int, gone bool, word text); CREATE UNIQUE INDEX ON t (n) WHERE gone IS NULL")).await;
    let db = test.pool();
    let values = fragment::values((0..100_000).map(|n| row! { n }));
    db.execute(sql!("INSERT INTO t {..values} ON CONFLICT DO NOTHING"))
        .await
        .fails(ErrorKind::InvalidQuery, &["upsert_many"]);
    let words = ["partial index", "condition", "WHERE"];
    db.upsert("t", row! { n: 1 }, &["n"]).await.fails(ErrorKind::Database, &words);
    db.upsert_many("t", vec![row! { n: 1 }], &["n"]).await.fails(ErrorKind::Database, &words);
    db.update("t", row! { gone: true }, row! { n: vec![1, 2] })
        .await
        .fails(ErrorKind::Database, &["update_where"]);
    db.delete("t", row! { word: ["a"] }).await.fails(ErrorKind::Database, &["delete_where"]);
    Ok(())
}

#[tokio::test]
async fn a_column_that_has_no_binary_form() -> Result<()> {
    let test =
        database(sql!("CREATE EXTENSION isn; CREATE TABLE books (title text, code isbn13)")).await;
    let db = test.pool();
    let book = row! { title: "a", code: "978-0-393-04002-9" };
    db.insert("books", book.clone())
        .await
        .fails(ErrorKind::Database, &["column `code`", "`insert_many`"]);
    assert_eq!(db.insert_many("books", vec![book]).await?, 1);
    db.query(sql!("TABLE books")).await.fails(ErrorKind::Database, &["column `code`", "::text"]);
    let first = db.stream(sql!("TABLE books")).await?.next().await.unwrap();
    first.fails(ErrorKind::Database, &["isbn13", "::text"]);
    assert_eq!(
        db.fetch_scalar::<String>(sql!("SELECT code::text FROM books")).await?,
        "978-0-393-04002-9"
    );
    Ok(())
}
