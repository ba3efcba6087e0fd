//! Composite types, row types and anonymous records.

use std::time::Duration;

use futures_util::TryStreamExt;
use futures_util::future::{join, try_join_all};
use rust_decimal::Decimal;
use sqltag::mock::ScriptedClient;
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{Borrowed, ErrorKind, MockClient, Result, Value};

use crate::support::expect::{Fails, eventually};
use crate::support::fixture::{begin, count, database, deadpool, driver, pool_of_one, sessions};
use crate::support::lockstep::Lockstep;
use crate::support::routes::Route;

#[derive(Debug, Clone, Copy, PartialEq, SqlType)]
#[sqltag(rename_all = "lowercase")]
enum Kind {
    Home,
    Work,
}

/// Its fields are in another order than the type's.
#[derive(Debug, Clone, PartialEq, SqlType)]
struct Address {
    kind: Kind,
    #[sqltag(rename = "Street")]
    street: String,
    number: Option<u64>,
}

#[derive(Debug, Clone, PartialEq, SqlType)]
struct Contact {
    main: Address,
    others: Vec<Option<Address>>,
    since: String,
    #[sqltag(json)]
    tags: Vec<String>,
    #[sqltag(skip)]
    is_seen: bool,
}

#[derive(Debug, PartialEq, SqlType, FromRow, ToRow)]
struct Line {
    #[sqltag(read_only)]
    id: i32,
    price: Decimal,
}

fn address(street: &str) -> Address {
    Address { kind: Kind::Home, street: street.into(), number: Some(7) }
}

fn contact() -> Contact {
    let odd = Address { kind: Kind::Work, street: r#" (a,"b")\ "#.into(), number: None };
    let others = vec![Some(odd), None, Some(address(""))];
    let tags = vec!["x".into()];
    Contact { main: address("NULL"), others, since: "2024-02-29".into(), tags, is_seen: false }
}

async fn schema() -> TestDb {
    database(sql!(
        r#"CREATE TYPE kind AS ENUM ('home', 'work');
           CREATE TYPE address AS (number smallint, "Street" text, kind kind);
           CREATE TYPE contact AS (since date, tags jsonb, main address, others address[]);
           CREATE TABLE people (id int, home address, contact contact, past address[]);
           CREATE TABLE lines (id serial, order_id int, price numeric NOT NULL)"#
    ))
    .await
}

#[tokio::test]
async fn fields_are_matched_by_name_alone_nested_and_in_arrays() -> Result<()> {
    #[derive(Debug, PartialEq, FromRow, ToRow)]
    struct Person {
        home: Option<Address>,
        contact: Contact,
        past: Vec<Address>,
    }

    let test = schema().await;
    let db = test.pool();
    for (home, past) in [(Some(address("a")), vec![address("b"), address("c")]), (None, Vec::new())]
    {
        let person = Person { home, contact: contact(), past };
        assert_eq!(db.insert_as::<Person>("people", person.to_row()).await?, person);
        db.insert_many("people", vec![person.to_row(); 20]).await?;
        db.copy_in("people", [&person]).await?;
        let all = begin(db).await;
        let deleted = all.delete_returning("people", person.to_row()).await?.decode::<Person>()?;
        assert_eq!((deleted.len(), deleted.iter().all(|it| *it == person)), (22, true));
        all.commit().await?;
    }
    let home = address("a");
    for route in Route::ALL {
        let rows =
            route.run(db, sql!("SELECT {home}::address::text, {contact()}::contact")).await?;
        assert_eq!((rows[0].get(0)?, rows[0].get(1)?), (String::from("(7,a,home)"), contact()));
    }
    Ok(())
}

#[tokio::test]
async fn a_composite_is_compared_with_a_column_without_a_cast() -> Result<()> {
    let test = schema().await;
    let (db, home, none) = (test.pool(), address("a"), None::<Address>);
    let mut row = row! { id: 1 };
    row.set("home", &home);
    db.insert_many("people", vec![row, row! { id: 2, home: address("b") }]).await?;
    for (condition, expected) in [
        (sql!("home = {home}"), 1),
        (sql!("{home} <> p.home AND id > {0}"), 1),
        (sql!("p.home = ANY({[&home, &address(\"c\")]})"), 1),
        (sql!("home IN ({home}, {address(\"b\")})"), 2),
        (sql!("home IS DISTINCT FROM {none}"), 2),
        (sql!("({home} IS NULL OR home = {home})"), 1),
        (sql!("({none} IS NULL OR home = {none})"), 2),
        (sql!("home = {}", "(7,a,home)"), 1),
    ] {
        let found = db.query(sql!("SELECT FROM people p WHERE {..condition}")).await?;
        assert_eq!(found.len(), expected, "{condition:?}");
    }
    db.query(sql!("SELECT {home}")).await.fails(ErrorKind::InvalidQuery, &["`Address`", "cast"]);
    let listed = db.query(sql!("SELECT unnest({[&home]})")).await;
    assert!(listed.is_err());
    Ok(())
}

#[tokio::test]
async fn children_are_read_with_their_exact_values() -> Result<()> {
    let test = schema().await;
    let db = test.pool();
    let price: Decimal = "12345678901234567.8901234567".parse().unwrap();
    db.insert_many("lines", vec![row! { order_id: 1, price }, row! { order_id: 1, price: 2 }])
        .await?;
    let lines = vec![Line { id: 1, price }, Line { id: 2, price: 2.into() }];
    let gathered = sql!("SELECT order_id, array_agg(l ORDER BY id) FROM lines l GROUP BY 1");
    assert_eq!(db.fetch_one::<(i32, Vec<Line>)>(gathered).await?, (1, lines));
    let none = sql!("SELECT ARRAY(SELECT l FROM lines l WHERE false)");
    assert_eq!(db.fetch_scalar::<Vec<Line>>(none).await?, []);
    let long = sql!("SELECT ARRAY[ROW(1, 1, 1 / 3.0 / 1e20)::lines]");
    db.fetch_scalar::<Vec<Line>>(long)
        .await
        .fails(ErrorKind::Conversion, &["field `price`", "28 digits"]);
    Ok(())
}

#[tokio::test]
async fn a_field_that_does_not_fit_is_named() -> Result<()> {
    let test = schema().await;
    let db = test.pool();
    db.execute(sql!(
        r#"CREATE TYPE short AS (kind kind, "Street" text); CREATE TYPE odd AS (kind kind, "Street" text, number date)"#
    ))
    .await?;
    let read = async |query, words: &[&str]| {
        db.fetch_scalar::<Address>(query).await.fails(ErrorKind::Conversion, words);
    };
    read(
        sql!("SELECT (1, NULL, 'home')::address"),
        &["field `Street`", "NULL", "`Option<String>`"],
    )
    .await;
    read(sql!("SELECT (-1, '', 'home')::address"), &["field `number` (smallint)", "not fit"]).await;
    read(sql!("SELECT ('home', '')::short"), &["no field `number`", "`kind`, `Street`"]).await;
    read(sql!("SELECT ('home', '', now())::odd"), &["field `number` (date)"]).await;
    read(sql!("SELECT (1, '', 'home')"), &["anonymous", "tuple"]).await;

    let written = async |query, words: &[&str]| {
        db.query(query).await.fails(ErrorKind::InvalidQuery, words);
    };
    let (home, large) = (address("a"), Address { number: Some(40_000), ..address("a") });
    written(sql!("SELECT {home}::short"), &["`Address` has the field `number`", "`short`"]).await;
    written(sql!("SELECT {home}::odd"), &["field `number` of `Address`", "`date`"]).await;
    written(sql!("SELECT {large}::address"), &["field `number` of `Address`", "out of range"])
        .await;
    written(sql!("SELECT {address(\"\\0\")}::address"), &["field `Street`", "NUL"]).await;
    written(
        sql!("SELECT {Line { id: 1, price: 1.into() }}::lines"),
        &["`order_id`", "`Line` lacks"],
    )
    .await;
    let nested = Contact { others: vec![Some(large)], ..contact() };
    let rows = || vec![row! { contact: nested }; 20];
    let words = ["`contact`", "field `others` of `Contact`", "field `number`"];
    db.insert_many("people", rows()).await.fails(ErrorKind::InvalidQuery, &words);
    db.copy_in("people", rows()).await.fails(ErrorKind::InvalidQuery, &words);
    db.insert("people", row! { id: home })
        .await
        .fails(ErrorKind::InvalidQuery, &["`id`", "composite"]);
    assert_eq!(count(db, "people").await, 0);
    Ok(())
}

#[tokio::test]
async fn an_anonymous_record_is_a_tuple() -> Result<()> {
    #[derive(Debug, PartialEq, FromRow)]
    struct Group {
        pairs: Vec<(u64, Option<String>)>,
        first: Option<(Duration,)>,
    }

    let test = schema().await;
    let db = test.pool();
    let group = sql!(
        "SELECT array_agg((n, nullif(n::text, '2'))) AS pairs, NULL::record AS first FROM generate_series(1, 2) n"
    );
    let pairs = vec![(1, Some("1".into())), (2, None)];
    assert_eq!(db.fetch_one::<Group>(group).await?, Group { pairs, first: None });
    let nested = sql!("SELECT ('a', ROW(1.5, 'work'::kind), ARRAY[ROW(true)])");
    let read: (String, (f64, Kind), Vec<(bool,)>) = db.fetch_scalar(nested).await?;
    assert_eq!(read, ("a".into(), (1.5, Kind::Work), vec![(true,)]));
    let named = sql!("SELECT (1, 'a', 'home')::address");
    assert_eq!(
        db.fetch_scalar::<(u8, String, String)>(named).await?,
        (1, "a".into(), "home".into())
    );

    let refused = async |query, words: &[&str]| {
        db.fetch_scalar::<(i32, String)>(query).await.fails(ErrorKind::Conversion, words);
    };
    refused(sql!("SELECT (1, 'a', 3)"), &["3 fields", "tuple has 2"]).await;
    refused(sql!("SELECT (true, 'a')"), &["field 1 (boolean)"]).await;
    refused(sql!("SELECT (1, NULL)"), &["field 2", "NULL"]).await;
    refused(sql!("SELECT (1, 'home'::kind)"), &["field 2", "cast"]).await;
    let of_domain = sql!("SELECT ROW(9::information_schema.cardinal_number)");
    db.fetch_scalar::<(Kind,)>(of_domain).await.fails(ErrorKind::Conversion, &["field 1", "cast"]);
    Ok(())
}

#[tokio::test]
async fn a_composite_of_nulls_is_not_none() -> Result<()> {
    let test = schema().await;
    let db = test.pool();
    db.execute(sql!("INSERT INTO people (id, home) VALUES (1, NULL), (2, (NULL, NULL, NULL))"))
        .await?;
    let fetched: Value = db.fetch_scalar(sql!("SELECT NULL::address")).await?;
    assert_eq!(db.update("people", row! { id: 3 }, row! { home: fetched }).await?, 1);
    assert_eq!(db.delete("people", row! { home: None::<Address> }).await?, 1);
    assert_eq!(db.fetch_column::<i32>(sql!("SELECT id FROM people")).await?, [2]);
    Ok(())
}

#[tokio::test]
async fn a_common_mistake_names_its_fix() {
    #[derive(Debug, SqlType)]
    struct One {
        id: i32,
    }

    let test = schema().await;
    let db = test.pool();
    let children = sql!("SELECT array_agg(l) FROM (SELECT) AS o LEFT JOIN lines l ON true");
    let padded = db.fetch_scalar::<Vec<Line>>(children.clone()).await;
    padded.fails(ErrorKind::Conversion, &["an element is NULL", "`FILTER"]);
    db.fetch_scalar::<Vec<One>>(children).await.fails(ErrorKind::Conversion, &["newtype"]);
    let uncast = db.query(sql!("SELECT * FROM unnest({[address(\"a\")]})")).await;
    uncast.fails(ErrorKind::Database, &["::address[]"]);
    let error = row! { kind: Kind::Home }.get::<i32>("kind").unwrap_err();
    assert!(!error.message().contains("database"), "{error}");
}

#[tokio::test]
async fn no_field_is_taken_for_another_when_its_type_is_altered() -> Result<()> {
    #[derive(Debug, Clone, Copy, PartialEq, SqlType)]
    struct Pair {
        a: i32,
        b: i32,
    }

    let test =
        database(sql!("CREATE TYPE pair AS (a int, b int); CREATE TABLE t (id int, p pair)")).await;
    let (other, theirs) = (driver(&test).await, driver(&test).await);
    let clients: [Box<dyn Client>; 3] = [
        Box::new(pool_of_one(&test)),
        Box::new(Pool::from_deadpool(deadpool(test.url(), 1)).with_setting("app.tenant", 1)),
        Box::new(Borrowed::new(&theirs)),
    ];
    let p = Pair { a: 1, b: 2 };
    let work = async |db: &dyn Client| {
        assert_eq!(db.insert("t", row! { id: 0, p }).await?.get::<Pair>("p")?, p);
        db.insert_many("t", vec![row! { p }; 20]).await?;
        db.copy_in("t", [row! { p }]).await?;
        db.update_many("t", vec![row! { id: 0, p }, row! { id: 1, p }], &["id"]).await?;
        let stream = db.fetch_stream::<(Pair,)>(sql!("SELECT p FROM t WHERE p = {p}")).await?;
        assert_eq!(stream.try_collect::<Vec<_>>().await?, [(p,); 22]);
        assert_eq!(db.fetch_column::<Pair>(sql!("SELECT p FROM t")).await?, [p; 22]);
        let by_name = sql!(r#"DELETE FROM t WHERE to_jsonb(p) = '{"a": 1, "b": 2}'"#);
        assert_eq!(db.execute(by_name).await?, 22);
        Ok::<_, sqltag::Error>(())
    };
    for change in [
        "SELECT",
        "ALTER TYPE pair DROP ATTRIBUTE a, ADD ATTRIBUTE a int",
        "ALTER TYPE pair RENAME ATTRIBUTE a TO c; ALTER TYPE pair RENAME ATTRIBUTE b TO a; ALTER TYPE pair RENAME ATTRIBUTE c TO b",
        "ALTER TYPE pair DROP ATTRIBUTE a, ADD ATTRIBUTE a bigint",
    ] {
        other.batch_execute(change).await.unwrap();
        for db in &clients {
            work(&**db).await?;
        }
    }
    other.batch_execute("ALTER TYPE pair DROP ATTRIBUTE b, ADD ATTRIBUTE b int").await.unwrap();
    for _ in 0..2 {
        let tx = begin(&*clients[0]).await;
        work(&tx).await?;
        tx.commit().await?;
        other.batch_execute("ALTER TYPE pair DROP ATTRIBUTE a, ADD ATTRIBUTE a int").await.unwrap();
    }
    Ok(())
}

#[tokio::test]
async fn a_type_that_is_altered_under_a_query_is_read_right_or_refused() -> Result<()> {
    #[derive(Debug, PartialEq, SqlType)]
    struct Pair {
        b: String,
        #[sqltag(default)]
        a: String,
    }

    let test = database(sql!("CREATE TABLE p AS SELECT 'A' AS a, 'B' AS b")).await;
    let (other, pool) = (driver(&test).await, pool_of_one(&test));
    let query = || sql!("SELECT p FROM p");
    let pair = |a: &str| Pair { a: a.into(), b: "B".into() };
    assert_eq!(pool.fetch_scalar::<Pair>(query()).await?, pair("A"));
    // The query waits for each change.
    let during = async |change: &str| {
        other.batch_execute(&format!("BEGIN; {change}")).await.unwrap();
        let commit = async {
            eventually(async || sessions(test.pool(), sql!("wait_event_type = 'Lock'")).await == 1)
                .await;
            other.batch_execute("COMMIT").await.unwrap();
        };
        join(pool.fetch_scalar::<Pair>(query()), commit).await.0
    };
    assert_eq!(during("ALTER TABLE p ADD c text DEFAULT 'C'").await?, pair("A"));
    let shifted = during("ALTER TABLE p DROP a, ADD d text DEFAULT 'D'").await;
    shifted.fails(ErrorKind::Conversion, &["altered meanwhile"]);
    assert_eq!(pool.fetch_scalar::<Pair>(query()).await?, pair(""));

    // The snapshot has the older catalog.
    let options = TransactionOptions::new().isolation(sqltag::IsolationLevel::RepeatableRead);
    let tx = pool.begin(options).await?;
    tx.query(sql!("SELECT 1")).await?;
    other
        .batch_execute("ALTER TABLE p RENAME c TO a; ALTER TABLE p DROP d, ADD e text")
        .await
        .unwrap();
    tx.execute(sql!("LOCK p")).await?;
    assert_eq!(tx.fetch_scalar::<Pair>(query()).await?, pair("C"));
    Ok(())
}

#[tokio::test]
async fn a_helper_that_returns_composites_leaves_a_later_error_as_it_is() -> Result<()> {
    let test = schema().await;
    test.pool().execute(sql!("ALTER TABLE people ADD UNIQUE (id)")).await?;
    let (other, pool) = (driver(&test).await, pool_of_one(&test));
    for change in ["SELECT", "SELECT", "ALTER TABLE people ADD note text"] {
        other.batch_execute(change).await.unwrap();
        let tx = begin(&pool).await;
        let twice = try_join_all([1, 1].map(|id| tx.insert("people", row! { id }))).await;
        twice.fails(ErrorKind::UniqueViolation, &[]);
    }
    Ok(())
}

#[tokio::test]
async fn a_row_type_that_gains_a_column_is_read_as_before_in_one_round_trip() -> Result<()> {
    let test = schema().await;
    test.pool().insert("lines", row! { price: 5 }).await?;
    let proxy = Lockstep::before(&test).await;
    let read = async || {
        let lines: Vec<Line> =
            proxy.pool().fetch_scalar(sql!("SELECT array_agg(l) FROM lines l")).await?;
        assert_eq!(lines, [Line { id: 1, price: 5.into() }]);
        Ok(())
    };
    read().await?;
    assert_eq!(proxy.round_trips(read()).await, 1);
    test.pool().execute(sql!("ALTER TABLE lines ADD kind kind, DROP order_id")).await?;
    assert_eq!(proxy.round_trips(read()).await, 1);
    read().await?;
    assert_eq!(proxy.round_trips(read()).await, 1);
    let write = || proxy.pool().execute(sql!("UPDATE people SET home = {address(\"a\")}"));
    write().await?;
    assert_eq!(proxy.round_trips(write()).await, 2);
    Ok(())
}

#[tokio::test]
async fn joined_statements_with_composites_keep_their_order() -> Result<()> {
    let test = schema().await;
    for _ in 0..2 {
        let work = test.pool().transaction(|tx| async move {
            let queries = [
                sql!("DELETE FROM people RETURNING home"),
                sql!("INSERT INTO people (home) VALUES ({address(\"a\")})"),
                sql!("SELECT home FROM people"),
                sql!("UPDATE people SET home = {address(\"b\")}"),
                sql!("SELECT home FROM people"),
            ];
            try_join_all(queries.map(|query| tx.fetch_column::<Address>(query))).await
        });
        assert_eq!(work.await?[2..], [vec![address("a")], Vec::new(), vec![address("b")]]);
    }
    Ok(())
}

#[tokio::test]
async fn a_mock_takes_and_gives_composites() -> Result<()> {
    let wide = Address { number: Some(u64::MAX), ..address("a") };
    let row = row! { contact: contact(), past: [address("b"), wide.clone()], none: Vec::<Address>::new() };
    assert_eq!(row.get::<Contact>("contact")?, contact());
    assert_eq!(row.get::<Vec<Address>>("past")?, [address("b"), wide]);
    assert_eq!(
        row.get::<Vec<(Kind, String, Option<u64>)>>("past")?[0],
        (Kind::Home, "b".into(), Some(7))
    );
    assert_eq!(row.get::<Vec<Address>>("none")?, []);
    assert_eq!(row.get::<Value>("contact")?, Value::new(contact()));
    assert_ne!(Value::new(address("a")), Value::new(address("b")));
    assert_eq!(
        format!("{:?}", Value::new(address("a"))),
        r#"Address { kind: "home", Street: "a", number: 7 }"#
    );

    let mut mock = MockClient::new();
    mock.expect_insert().with(eq("people"), eq(row.clone())).returning(|_, row| Ok(row));
    assert_eq!(mock.insert("people", row.clone()).await?, row);
    let query = || sql!("SELECT contact FROM people WHERE home = {address(\"a\")}");
    let script = ScriptedClient::new().rows(query(), row);
    assert_eq!(script.fetch_scalar::<Contact>(query()).await?, contact());
    Ok(())
}
