//! Reading rows, and the derives.

use std::time::Duration;

use sqltag::ErrorKind::{Conversion, NotFound, TooManyRows};
use sqltag::Result;
use sqltag::prelude::*;
use sqltag::testing::TestDb;

use crate::support::expect::Fails;
use crate::support::fixture::{count, database};

#[tokio::test]
async fn built_rows_and_the_servers_read_alike() -> Result<()> {
    let test = TestDb::new().await?;
    let query = sql!(
        "SELECT 7 AS small, 5000000000 AS big, 1.5::float8 AS half, NULL::text AS nothing, 'a' AS word"
    );
    let built =
        row! { small: 7, big: 5_000_000_000_i64, half: 1.5, nothing: None::<&str>, word: "a" };
    let fetched: Row = test.pool().fetch_one(query).await?;
    assert_eq!(fetched, built);
    for mut row in [fetched, built] {
        assert_eq!((row.get("small")?, row.get(0)?, row.get("small")?), (7_i64, 7_i16, 7.0_f64));
        row.get::<i32>("big").fails(Conversion, &["`big`", "bigint", "i32", "does not fit"]);
        row.get::<i64>("half").fails(Conversion, &["does not fit"]);
        row.get::<String>("nothing").fails(Conversion, &["`nothing`", "text", "Option<String>"]);
        row.get::<i32>("word").fails(Conversion, &["`word`", "text", "i32", "cast"]);
        row.get::<i32>("wrod").fails(Conversion, &["`wrod`", "`small`, `big`", "`word`"]);
        row.get::<i32>(5).fails(Conversion, &["position 5"]);
        row.set("small", "changed");
        assert!(row.remove("big").is_some());
        assert_eq!(row, row! { small: "changed", half: 1.5, nothing: None, word: "a" });
    }
    Ok(())
}

#[tokio::test]
async fn aggregates_read_as_plain_numbers() -> Result<()> {
    let test = TestDb::new().await?;
    let query =
        sql!("SELECT count(*), sum(x), avg(x), avg(x) FROM generate_series(1::bigint, 4) x");
    let read: (i32, i64, f64, String) = test.pool().fetch_one(query).await?;
    assert_eq!(read, (4, 10, 2.5, "2.5000000000000000".into()));
    for query in [sql!("SELECT 2.5"), sql!("SELECT 1e19"), sql!("SELECT 'NaN'::numeric")] {
        test.pool().fetch_scalar::<i64>(query).await.fails(Conversion, &["does not fit"]);
    }
    Ok(())
}

#[derive(Debug, PartialEq, FromRow)]
struct Id {
    id: i32,
}

#[tokio::test]
async fn a_name_that_two_columns_have_is_an_error() -> Result<()> {
    let test = TestDb::new().await?;
    let query = sql!("SELECT 1 AS id, 2 AS id");
    test.pool().query(query.clone()).await?[0].get::<i32>("id").fails(Conversion, &["AS"]);
    test.pool().fetch_all::<Id>(&query).await.fails(Conversion, &["several", "reading_rows.rs"]);
    assert_eq!(test.pool().fetch_one::<(i32, i32)>(query).await?, (1, 2));
    Ok(())
}

#[tokio::test]
async fn fetch_methods_count_their_rows() -> Result<()> {
    let test = database(sql!("CREATE TABLE t (id int)")).await;
    let db = test.pool();
    let of = |rows: i32| sql!("SELECT generate_series(1, {rows}) AS id;");
    db.fetch_one::<Id>(of(0)).await.fails(NotFound, &["fetch_optional", "reading_rows.rs"]);
    db.fetch_one::<Id>(of(2)).await.fails(TooManyRows, &["2 rows"]);
    db.fetch_optional::<Id>(of(2)).await.fails(TooManyRows, &["LIMIT 1"]);
    assert_eq!(db.fetch_optional(of(1)).await?, Some(Id { id: 1 }));
    assert_eq!((db.exists(of(0)).await?, db.exists(of(i32::MAX)).await?), (false, true));
    assert!(db.exists(sql!("INSERT INTO t VALUES (1), (2) RETURNING id")).await?);
    assert_eq!(count(db, "t").await, 2);
    Ok(())
}

#[derive(Debug, Default, PartialEq, FromRow, ToRow)]
struct Stats {
    visits: u64,
    age: Option<Duration>,
}

#[derive(Debug, Default, PartialEq, FromRow, ToRow)]
#[sqltag(rename_all = "camelCase")]
struct Page {
    r#type: String,
    page_title: Option<String>,
    #[sqltag(rename = "URL")]
    url: String,
    #[sqltag(skip)]
    cached: bool,
    #[sqltag(flatten)]
    stats: Stats,
    #[sqltag(default, skip_none)]
    rank: Option<i32>,
}

#[tokio::test]
async fn derives_follow_their_attributes() -> Result<()> {
    let test = database(sql!(
        r#"CREATE TABLE pages (rank int DEFAULT 5, age interval, visits int, "URL" text, "pageTitle" text, type text)"#
    ))
    .await;
    let stats = Stats { visits: 3, age: Some(Duration::from_secs(9)) };
    let page = Page { r#type: "a".into(), url: "u".into(), cached: true, stats, ..Page::default() };
    let row = page.to_row();
    assert_eq!(row.names().collect::<Vec<_>>(), ["type", "pageTitle", "URL", "visits", "age"]);
    test.pool().insert("pages", row.clone()).await?;

    let page = Page { cached: false, ..page };
    assert_eq!(Page::from_row(&row)?, page);
    let stored: Vec<Page> = test.pool().fetch_all(sql!("SELECT * FROM pages")).await?;
    assert_eq!(stored, [Page { rank: Some(5), ..page }]);
    Stats::from_row(&row! { visits: -1, age: None }).fails(Conversion, &["visits", "u64"]);
    Ok(())
}

#[test]
fn built_rows_of_one_result_may_differ_in_order() -> Result<()> {
    let rows = sqltag::Rows::from(vec![row! { id: 1, x: 9 }, row! { x: 9, id: 2 }]);
    assert_eq!(rows.decode::<Id>()?, [Id { id: 1 }, Id { id: 2 }]);
    Ok(())
}

#[tokio::test]
async fn a_large_result_is_read_whole_and_in_order_into_any_struct() -> Result<()> {
    #[derive(FromRow)]
    struct Wrapped<T> {
        n: T,
        text: Option<String>,
    }

    #[derive(FromRow)]
    struct NotSend<'a> {
        n: i32,
        #[sqltag(skip)]
        _pointer: Option<&'a std::cell::Cell<()>>,
    }

    #[derive(Debug, FromRow)]
    struct Narrow {
        n: i16,
    }

    let test = crate::support::fixture::numbers().await;
    let text = |n: i32| (n % 3 != 0).then(|| "x".repeat(if n % 5000 == 1 { 40_000 } else { 3 }));
    let query = sql!(
        "SELECT n, CASE WHEN n % 3 <> 0 THEN repeat('x', CASE n % 5000 WHEN 1 THEN 40000 ELSE 3 END) END AS text
         FROM generate_series(1, 40000) n"
    );
    let tx = crate::support::fixture::begin(test.pool()).await;
    let hooked =
        sqltag::Hooked::new(test.pool()).on_fetching(sqltag::hooks::Scope::all(), |_| Ok(()));
    for db in [test.pool() as &dyn Client, &tx, &hooked] {
        let all: Vec<Wrapped<i32>> = db.fetch_all(&query).await?;
        assert!(
            all.into_iter().map(|row| (row.n, row.text)).eq((1..=40_000).map(|n| (n, text(n))))
        );
        let all: Vec<(i32, Option<String>)> = db.fetch_all(&query).await?;
        assert!(all.into_iter().eq((1..=40_000).map(|n| (n, text(n)))));
        assert!(db.fetch_all::<NotSend<'_>>(&query).await?.iter().map(|row| row.n).eq(1..=40_000));
        let narrow = db.fetch_all::<Narrow>(&query).await.map(|all| all[0].n);
        narrow.fails(sqltag::ErrorKind::Conversion, &["does not fit", "reading_rows.rs"]);
    }
    // The statement's own error counts for more than that of a row before it.
    let late = sql!("SELECT n, 1 / (60000 - n) FROM generate_series(1, 60000) n");
    test.pool().fetch_all::<Narrow>(late).await.fails(sqltag::ErrorKind::Database, &["zero"]);
    Ok(())
}
