//! Every way to write a value stores the same thing, or refuses it.

use std::net::IpAddr;
use std::ops::Bound;
use std::time::{Duration, SystemTime};

use fastrand::Rng;
use postgres_derive::{FromSql, ToSql};
use rust_decimal::Decimal;
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{ErrorKind, Interval, Range, Result, Value};

use crate::support::expect::Fails;
use crate::support::fixture::{begin, config, count, create_role, database};
use crate::support::seeds::{pick, seeds};

#[derive(Debug, Clone, Copy)]
enum Route {
    HoleInValues,
    HoleInSelect,
    HoleInSelectAll,
    HoleInSet,
    HoleInParentheses,
    Insert,
    Update,
    Upsert,
    Many(usize),
    UpsertMany(usize),
    UpdateMany(usize),
    InsertAs,
    Copy,
    /// Beside a string that the server must parse, which binary COPY cannot carry.
    CopyAsText,
}

impl Route {
    /// The role that has just the rights which such a statement needs.
    fn role(self) -> &'static str {
        match self {
            Self::HoleInSet | Self::Update | Self::UpdateMany(_) => "sqltag_updater",
            Self::InsertAs => "sqltag_id_reader",
            Self::Insert | Self::Upsert | Self::UpsertMany(_) => "sqltag_upserter",
            _ => "sqltag_inserter",
        }
    }
}

const ROUTES: [Route; 18] = [
    Route::Insert,
    Route::HoleInValues,
    Route::HoleInSelect,
    Route::HoleInSelectAll,
    Route::HoleInSet,
    Route::HoleInParentheses,
    Route::Update,
    Route::Upsert,
    Route::Many(1),
    Route::Many(2),
    Route::Many(20),
    Route::UpsertMany(1),
    Route::UpsertMany(20),
    Route::UpdateMany(1),
    Route::UpdateMany(20),
    Route::InsertAs,
    Route::Copy,
    Route::CopyAsText,
];

#[derive(Debug, Clone, ToSql, FromSql)]
#[postgres(name = "mood", rename_all = "lowercase")]
enum Mood {
    Glad,
}

#[derive(Debug, Clone, Copy, SqlType)]
#[sqltag(rename_all = "lowercase")]
enum Feeling {
    Glad,
    #[sqltag(rename = "7")]
    Seven,
    Unheard,
}

#[derive(SqlType)]
struct Count(u64);

#[derive(SqlType)]
struct Word(String);

#[derive(Clone, Copy, SqlType)]
#[sqltag(rename_all = "lowercase")]
#[repr(i32)]
enum Level {
    Glad = 3,
    Below = -70_000,
}

#[derive(SqlType)]
struct Pair {
    s: Option<String>,
    n: i64,
}

/// Its number is a string for the server to parse, so all of it goes as text.
#[derive(SqlType)]
struct Parsed {
    n: String,
    s: Feeling,
}

#[derive(FromRow)]
struct Id {
    id: i32,
}

const SCALARS: &str = "bool;int2;int4;int8;oid;float4;float8;numeric;numeric(8,2);money;text;\
    varchar(4);char(4);name;\"char\";citext;bytea;uuid;date;time;timetz;timestamp;timestamp(0);\
    timestamptz;interval;interval minute;json;jsonb;xml;inet;cidr;bit(3);int4range;int8range;numrange;\
    daterange;tsrange;tstzrange;mood;positive;code;box;int2vector;pair;\
    int4multirange;nummultirange;tsmultirange";

fn column_types() -> Vec<String> {
    SCALARS.split(';').flat_map(|ty| [ty.to_owned(), format!("{ty}[]")]).collect()
}

/// A table for each column type, which is named after it, and a pool that is not on UTC. The roles
/// may not use the schema that has the database's own types.
async fn tables() -> Result<(TestDb, Pool)> {
    let test = database(sql!(
        "CREATE EXTENSION citext; CREATE SCHEMA closed; SET LOCAL search_path = closed;
         CREATE TYPE mood AS ENUM ('glad', '7');
         CREATE DOMAIN positive AS int CHECK (VALUE > 0); CREATE DOMAIN code AS varchar(3);
         CREATE TYPE pair AS (n int, s text)"
    ))
    .await;
    let pool = Pool::new(
        (config(&test).max_connections(1).setting("TimeZone", "Asia/Tokyo"))
            .setting("search_path", "public, closed"),
    );
    for ty in column_types() {
        let (table, ty) = (fragment::ident(table_for(&ty)), SqlQuery::dangerous_raw(ty));
        pool.execute(sql!("CREATE TABLE {..table} (id int PRIMARY KEY, v {..ty}, note int)"))
            .await?;
    }
    for (role, rights) in [
        ("sqltag_inserter", "INSERT"),
        ("sqltag_id_reader", "INSERT, SELECT (id)"),
        ("sqltag_updater", "SELECT (id), UPDATE (v)"),
        ("sqltag_upserter", "SELECT, INSERT, UPDATE (v)"),
    ] {
        create_role(&test, role).await;
        let grant = format!("GRANT {rights} ON ALL TABLES IN SCHEMA public TO {role}");
        pool.execute(SqlQuery::dangerous_raw(grant)).await?;
    }
    Ok((test, pool))
}

fn table_for(ty: &str) -> String {
    format!("of {}", ty.replace('"', "'"))
}

async fn write(db: &dyn Client, route: Route, table: &str, v: Value) -> Result<()> {
    let name = fragment::ident(table);
    if matches!(
        route,
        Route::HoleInSet | Route::Update | Route::UpsertMany(_) | Route::UpdateMany(_)
    ) {
        db.execute(sql!("INSERT INTO {..name} VALUES (0)")).await?;
    }
    db.execute(sql!("SET LOCAL ROLE {..fragment::ident(route.role())}")).await?;
    let by_hand = match route {
        Route::HoleInSelectAll => sql!("INSERT INTO {..name} (v, id) SELECT ALL {v}, 0"),
        Route::CopyAsText => return db.copy_in(table, [row! { id: "0", v }]).await.map(drop),
        Route::HoleInValues => sql!("INSERT INTO {..name} VALUES (0, {v})"),
        Route::HoleInSelect => sql!("INSERT INTO {..name} SELECT 0, {v}"),
        Route::HoleInSet => sql!("UPDATE {..name} SET v = {v} WHERE id = 0"),
        Route::HoleInParentheses => sql!("INSERT INTO {..name} (id, v) (SELECT 0, ({v}) alias)"),
        Route::Insert => return db.insert(table, row! { id: 0, v }).await.map(drop),
        Route::Update => return db.update(table, row! { v }, row! { id: 0 }).await.map(drop),
        Route::Upsert => return db.upsert(table, row! { id: 0, v }, &["id"]).await.map(drop),
        Route::Many(rows) => {
            let rows = (0..rows).map(|id| row! { id, v }).collect();
            return db.insert_many(table, rows).await.map(drop);
        }
        Route::UpsertMany(rows) => {
            let rows = (0..rows).map(|id| row! { id, v }).collect();
            return db.upsert_many(table, rows, &["id"]).await.map(drop);
        }
        Route::UpdateMany(rows) => {
            let rows = (0..rows).map(|id| row! { id, v }).collect();
            return db.update_many(table, rows, &["id"]).await.map(drop);
        }
        Route::InsertAs => {
            return db
                .insert_as::<Id>(table, row! { id: 0, v })
                .await
                .map(|it| assert_eq!(it.id, 0));
        }
        Route::Copy => {
            // The first row chooses a format, which the second may not fit.
            let rows = [row! { id: 1, v: None }, row! { id: 0, v }];
            return db.copy_in(table, rows).await.map(drop);
        }
    };
    db.execute(by_hand).await.map(drop)
}

/// What all routes store, as the server prints it and as it is fetched. `None` if all refuse.
async fn agreed_value(pool: &Pool, ty: &str, value: &Value) -> Option<(String, Value)> {
    let table = table_for(ty);
    let read =
        sql!("SELECT coalesce(v::text, 'NULL'), v FROM {..} WHERE id = 0", fragment::ident(&table));
    let mut results = Vec::new();
    for route in ROUTES {
        let tx = begin(pool).await;
        let stored = match write(&tx, route, &table, value.clone()).await {
            Ok(()) => {
                tx.execute(sql!("SET LOCAL ROLE NONE")).await.unwrap();
                Ok(tx.fetch_one::<(String, Value)>(read.clone()).await.unwrap())
            }
            Err(error) => Err(error),
        };
        assert!(!stored.as_ref().is_err_and(|error| error.is_unavailable()), "{stored:?}");
        results.push((route, stored));
        tx.rollback().await.unwrap();
    }
    let text = |stored: &Result<(String, Value)>| Some(stored.as_ref().ok()?.0.clone());
    let all_agree = results.iter().all(|(_, stored)| text(stored) == text(&results[0].1));
    assert!(all_agree, "{value:?} into {ty}: {results:#?}");
    results.swap_remove(0).1.ok()
}

/// What all routes store, as the server prints it. Written again, what is fetched stays the same.
async fn agreed(pool: &Pool, ty: &str, value: &Value) -> Option<String> {
    let (text, fetched) = agreed_value(pool, ty, value).await?;
    let again = agreed_value(pool, ty, &fetched).await.map(|(text, _)| text);
    assert_eq!(again.as_ref(), Some(&text), "{fetched:?} back into {ty}");
    assert_is_found(pool, ty, &fetched).await;
    // These round what they store, so it is no longer the value.
    let has_scale = ["numeric(", "timestamp(", "interval minute"].iter().any(|it| ty.contains(it));
    // A string's last spaces are cut to fit.
    let is_cut = ["varchar(", "code"].iter().any(|it| ty.contains(it))
        && format!("{value:?}").contains("  ");
    // A filter is refused for a network's short form, which is no `inet`, and for a list that only the
    // server can convert to strings of a domain, since a cast would cut them.
    let may_be_refused =
        ty == "code[]" || (ty == "cidr" && !format!("{value:?}").contains("192.0.2."));
    if !has_scale && !is_cut && !may_be_refused {
        assert_is_found(pool, ty, value).await;
    }
    Some(text)
}

/// A helper's filter finds the value that a helper has stored.
async fn assert_is_found(pool: &Pool, ty: &str, v: &Value) {
    if ["json", "json[]", "xml", "xml[]", "box[]"].contains(&ty) {
        // The server has no `=` for them.
        return;
    }
    let (tx, table) = (begin(pool).await, table_for(ty));
    tx.insert(&table, row! { id: 0, v }).await.unwrap();
    let by_key = tx.update_many(&table, vec![row! { id: 1, v }], &["v"]).await;
    assert!(matches!(by_key, Ok(1)), "{v:?} in {ty}: {by_key:?}");
    let by_keys = [0, 1].map(|id| row! { id, v, note: 7 });
    let by_keys = tx.update_many(&table, by_keys.into(), &["id", "v"]).await;
    assert!(matches!(by_keys, Ok(1)), "{v:?} in {ty}: {by_keys:?}");
    let deleted = tx.delete(&table, row! { id: 1, v }).await;
    assert!(matches!(deleted, Ok(1)), "{v:?} in {ty}: {deleted:?}");
    tx.rollback().await.unwrap();
}

fn of(hole: SqlQuery) -> Value {
    hole.values()[0].clone()
}

#[tokio::test]
async fn digits_are_kept_or_the_value_is_refused() -> Result<()> {
    let (_test, pool) = tables().await?;
    let instant = |hours: u64| SystemTime::UNIX_EPOCH + Duration::from_secs(hours * 3600);
    let evening = chrono::NaiveDate::default().and_hms_opt(20, 0, 0).unwrap();
    for (value, ty, stored) in [
        (sql!("{instant(20)}"), "date", None),
        (sql!("{instant(24)}"), "date", Some("1970-01-02")),
        (sql!("{instant(20)}"), "time", None),
        (sql!("{instant(20)}"), "timestamp", Some("1970-01-01 20:00:00")),
        (sql!("{[instant(20)]}"), "timestamp[]", Some("{\"1970-01-01 20:00:00\"}")),
        (sql!("{evening}"), "date", None),
        (sql!("{0.1_f32}"), "float8", Some("0.10000000149011612")),
        (sql!("{0.1_f64}"), "float4", Some("0.1")),
        (sql!("{0.123_456_789_f64}"), "float4", None),
        (sql!("{16_777_217_i32}"), "float4", None),
        (sql!("{1.5}"), "int4", None),
        (sql!("{2.0}"), "int4", Some("2")),
        (sql!("{vec![1.5]}"), "int4[]", None),
        (sql!("{Decimal::new(15, 1)}"), "int8", None),
        (sql!("{Decimal::new(20, 1)}"), "int8", Some("2")),
        (sql!("{vec![1_234_567.5_f32]}"), "numeric[]", Some("{1234567.5}")),
        (sql!("{0.1 + 0.2}"), "numeric", Some("0.30000000000000004")),
        (sql!("{-1}"), "oid", None),
        (sql!("{101}"), "interval", None),
        (sql!("{101}"), "bit(3)", None),
        (sql!("{Vec::<String>::new()}"), "jsonb", None),
        (sql!("{Duration::from_secs(90_000)}"), "time", None),
        (sql!("{}", "abc"), "\"char\"", None),
        (sql!("{}", "n".repeat(64)), "name", None),
        (sql!("{None::<i32>}"), "date", Some("NULL")),
        (sql!("{1e20}"), "text", Some("1e+20")),
        (sql!("{41.7}"), "int4", None),
        (sql!("{}", vec!["a", "b"]), "text", None),
        (sql!("{vec![1, 2]}"), "citext", None),
        (sql!("{Feeling::Glad}"), "mood", Some("glad")),
        (sql!("{}", "(1,a)"), "pair", Some("(1,a)")),
        (sql!("{}", ["(1,a)"]), "pair[]", Some("{\"(1,a)\"}")),
        (sql!("{Pair { s: None, n: 1 }}"), "pair", Some("(1,)")),
        (
            sql!("{[Parsed { n: \"1\".into(), s: Feeling::Glad }]}"),
            "pair[]",
            Some("{\"(1,glad)\"}"),
        ),
        (sql!("{Level::Glad}"), "positive", Some("3")),
        (sql!("{Level::Glad}"), "mood", Some("glad")),
        (sql!("{[Level::Below]}"), "int8[]", Some("{-70000}")),
        (sql!("{[Range::from(1..3), Range::from(2..=4)]}"), "int4multirange", Some("{[1,5)}")),
        (sql!("{[Range::from(0.5..1.5)]}"), "int4multirange", None),
        (sql!("{12}"), "money", Some("$12.00")),
        (sql!("{7}"), "text", Some("7")),
        (sql!("{}", ["1,1,0,0", "2,2,0,0"]), "box[]", Some("{(1,1),(0,0);(2,2),(0,0)}")),
    ] {
        assert_eq!(
            agreed(&pool, ty, &of(value.clone())).await.as_deref(),
            stored,
            "{value:?} {ty}"
        );
    }
    let lossy = pool.insert("of date", row! { id: 0, v: instant(20) }).await;
    lossy.fails(ErrorKind::InvalidQuery, &["column `v`", "`date`", "cast"]);
    let fraction = pool.update("of int4", row! { v: 1.5 }, row! { id: 0 }).await;
    fraction.fails(ErrorKind::Database, &["integer", "1.5"]);
    let list = pool.insert("of text", row! { id: 0, v: vec!["a", "b"] }).await;
    list.fails(ErrorKind::InvalidQuery, &["column `v`", "is a list", "`text`"]);
    let grouped = sql!(r#"INSERT INTO "of int4" SELECT {0}, {1.5} GROUP BY 1, 2"#);
    pool.execute(grouped).await.fails(ErrorKind::Database, &["integer", "1.5"]);
    let partial = sql!(r#"UPDATE "of int4" SET v = coalesce({Some(1.5)}, v)"#);
    pool.execute(partial).await.fails(ErrorKind::Database, &["integer", "1.5"]);
    Ok(())
}

#[tokio::test]
async fn a_filter_finds_a_value_that_was_stored_as_another_type() -> Result<()> {
    let (_test, pool) = tables().await?;
    let (tenth, address) = (Decimal::new(1, 1), IpAddr::from([192, 0, 2, 1]));
    for (ty, value) in [
        ("float4", of(sql!("{tenth}"))),
        ("float4[]", of(sql!("{[tenth]}"))),
        ("float4", of(sql!("{100_000_000_000_i64}"))),
        ("float8", of(sql!("{tenth}"))),
        ("float8[]", of(sql!("{[0.1_f32]}"))),
        ("money", of(sql!("{tenth}"))),
        ("oid", of(sql!("{Decimal::TEN}"))),
        ("name", of(sql!("{true}"))),
        ("name", of(sql!("{address}"))),
    ] {
        assert!(agreed(&pool, ty, &value).await.is_some(), "{value:?} into {ty}");
    }
    assert_eq!(agreed(&pool, "\"char\"", &of(sql!("{address}"))).await, None);
    for (ty, stored, other) in [("float4", "0.1", "0.10000000001"), ("int4", "2", "1.5")] {
        let (table, other) = (table_for(ty), other.parse::<Decimal>().unwrap());
        pool.insert(&table, row! { id: 0, v: stored }).await?;
        assert_eq!(pool.delete(&table, row! { v: other }).await?, 0);
    }
    Ok(())
}

#[tokio::test]
async fn a_fetched_array_keeps_its_shape() -> Result<()> {
    let (_test, pool) = tables().await?;
    for (text, ty) in [
        ("[0:1]={7,8}", "int4[]"),
        ("[-3:-2]={a,NULL}", "text[]"),
        ("[0:0]={glad}", "mood[]"),
        ("{{1,2},{3,4}}", "int4[]"),
        ("[2:2][0:1]={{1,2}}", "int4[]"),
        ("{(1,1),(0,0);(2,2),(0,0)}", "box[]"),
        ("1 2", "int2vector"),
        ("7", "int2vector"),
        ("{\"1 2\"}", "int2vector[]"),
    ] {
        assert_eq!(agreed(&pool, ty, &Value::new(text)).await.as_deref(), Some(text));
    }
    Ok(())
}

#[tokio::test]
async fn a_value_that_is_grouped_by_is_not_rounded() -> Result<()> {
    let (_test, pool) = tables().await?;
    pool.execute(sql!("CREATE TABLE g (s text, b bool, i int, n numeric, j int)")).await?;
    let insert = |i: f64, j: f64| {
        sql!("INSERT INTO g SELECT {2.5}, {true}, {i}, {0.1 + 0.2}, {j} GROUP BY 1, 2, 4, 5")
    };
    pool.execute(insert(1.5, 2.0)).await.fails(ErrorKind::Database, &["integer", "1.5"]);
    pool.execute(insert(1.0, 2.5)).await.fails(ErrorKind::Database, &["integer", "2.5"]);
    pool.execute(insert(1.0, 2.0)).await?;
    let stored: String = pool.fetch_scalar(sql!("SELECT g::text FROM g")).await?;
    assert_eq!(stored, "(2.5,t,1,0.30000000000000004,2)");
    Ok(())
}

#[tokio::test]
async fn a_copy_of_values_that_only_the_server_can_convert_is_whole_or_nothing() -> Result<()> {
    let (_test, pool) = tables().await?;
    let row = |id: i32| {
        if id % 1500 < 9 {
            row! { id, v: "1" }
        } else {
            row! { id, v: id }
        }
    };
    let twice = (0..4000).chain([20]).map(row);
    pool.copy_in("of money", twice).await.fails(ErrorKind::UniqueViolation, &[]);
    assert_eq!(count(&pool, "of money").await, 0);
    assert_eq!(pool.copy_in("of money", (0..4000).map(row)).await?, 4000);
    assert_eq!(count(&pool, "of money").await, 4000);
    Ok(())
}

/// One value of this type, NULL, or a list.
macro_rules! in_any_shape {
    ($random:expr, $make:expr) => {{
        let (one, other) = ($make, $make);
        of(match $random.u8(..10) {
            0 => sql!("{Some(one).filter(|_| false)}"),
            1 => sql!("{[one][..0]}"),
            2 | 3 => sql!("{vec![Some(one), None, Some(other)]}"),
            _ => sql!("{one}"),
        })
    }};
}

fn any_range<T>(random: &mut Rng, make: impl Fn(&mut Rng) -> T) -> Range<T> {
    let bound = |random: &mut Rng| match random.u8(..3) {
        0 => Bound::Included(make(random)),
        1 => Bound::Excluded(make(random)),
        _ => Bound::Unbounded,
    };
    if random.u8(..8) == 0 { Range::empty() } else { Range::new(bound(random), bound(random)) }
}

/// A value, and column types that it is likely to be meant for.
fn any_value(random: &mut Rng) -> (Value, &'static str) {
    const NUMBERS: &str =
        "int2;int4;int8;oid;float4;float8;numeric;numeric(8,2);money;positive;text";
    const TIMES: &str = "date;time;timetz;timestamp;timestamp(0);timestamptz;interval;text";
    const RANGES: &str = "int4range;int8range;numrange;daterange;tsrange;tstzrange;text";
    let feelings = [Feeling::Glad, Feeling::Seven, Feeling::Unheard];
    let integer = |random: &mut Rng| random.i64(..) >> random.u32(..64);
    let float = |random: &mut Rng| match random.u8(..4) {
        0 => pick(random, &[f64::NAN, f64::INFINITY, -0.0, 1e300, 5e-324, 16_777_217.0]),
        1 => f64::from_bits(random.u64(..)),
        _ => f64::from(random.i32(-99_999..99_999)) / pick(random, &[1.0, 8.0, 1000.0]),
    };
    let micros = |random: &mut Rng| {
        random.i64(-30_000..30_000) * pick(random, &[1, 1_000_001, 3_600_000_000, 86_400_000_000])
    };
    let instant =
        |random: &mut Rng| chrono::DateTime::from_timestamp_micros(micros(random)).unwrap();
    let text = |random: &mut Rng| {
        let texts = "|007|7|1.50| 1 |-1|101|t|glad|GLAD|abcde|ab   |é|NULL|\\N|\\.|a\tb\n|\\x00ff|\"a\"|\
            {1,2}|{abcde}|{\"a\": 1}|[1,3)|<a/>|1:30|2024-02-29|2024-02-29 23:30:00.5+01|1 day|\
            192.0.2.1/24|00000000-0000-0000-0000-000000000001";
        pick(random, &texts.split('|').collect::<Vec<_>>())
    };
    let json = [serde_json::json!({ "b": 1, "a": [] }), 1.5.into(), "glad".into(), ().into()];
    let addresses = ["192.0.2.1", "::1"].map(|text| text.parse::<IpAddr>().unwrap());
    match random.u8(..37) {
        0 => (in_any_shape!(random, random.i16(..)), NUMBERS),
        1 => (in_any_shape!(random, i32::try_from(integer(random) >> 32).unwrap()), NUMBERS),
        2 => (in_any_shape!(random, integer(random)), NUMBERS),
        3 => (of(sql!("{random.u128(..) >> random.u32(..128)}")), NUMBERS),
        4 => (in_any_shape!(random, float(random).to_string().parse::<f32>().unwrap()), NUMBERS),
        5 => (in_any_shape!(random, float(random)), NUMBERS),
        6 => (in_any_shape!(random, Decimal::new(integer(random), random.u32(..4))), NUMBERS),
        7 => (in_any_shape!(random, instant(random)), TIMES),
        8 => (in_any_shape!(random, instant(random).naive_utc()), TIMES),
        9 => (in_any_shape!(random, instant(random).date_naive()), TIMES),
        10 => (in_any_shape!(random, instant(random).time()), TIMES),
        11 => {
            let part = |random: &mut Rng| pick(random, &[0, 0, 0, -1, 14]);
            (
                in_any_shape!(random, Interval::new(part(random), part(random), micros(random))),
                TIMES,
            )
        }
        12 => (in_any_shape!(random, random.bool()), "bool;text;int4;citext;jsonb"),
        13 => (in_any_shape!(random, pick(random, &json)), "json;jsonb;text;mood"),
        14 => (in_any_shape!(random, pick(random, &addresses)), "inet;cidr;text"),
        15 => (in_any_shape!(random, uuid::Uuid::from_u128(random.u128(..))), "uuid;text;code"),
        16 => (of(sql!("{text(random).as_bytes()}")), "bytea;text"),
        17 => (in_any_shape!(random, Mood::Glad), "mood;text"),
        18 => (in_any_shape!(random, pick(random, &feelings)), "mood;text;code;int4;citext"),
        19 => (in_any_shape!(random, Count(integer(random).unsigned_abs())), NUMBERS),
        20 => (in_any_shape!(random, Word(text(random).into())), SCALARS),
        21 => (in_any_shape!(random, chrono::TimeDelta::microseconds(micros(random))), TIMES),
        22 => (in_any_shape!(random, time::Duration::microseconds(micros(random))), TIMES),
        23 => (in_any_shape!(random, jiff::SignedDuration::from_micros(micros(random))), TIMES),
        24 => (in_any_shape!(random, any_range(random, integer)), RANGES),
        25 => (in_any_shape!(random, any_range(random, |random| random.i16(-3..3))), RANGES),
        26 => (in_any_shape!(random, any_range(random, float)), RANGES),
        27 => (in_any_shape!(random, any_range(random, instant)), RANGES),
        28 => (
            in_any_shape!(random, any_range(random, |random| instant(random).date_naive())),
            RANGES,
        ),
        29 => {
            let level = |random: &mut Rng| pick(random, &[Level::Glad, Level::Below]);
            (in_any_shape!(random, level(random)), "int2;int4;int8;positive;numeric;mood;text")
        }
        30 => {
            let s = |random: &mut Rng| random.bool().then(|| text(random).into());
            (
                in_any_shape!(random, Pair { s: s(random), n: integer(random) >> 16 }),
                "pair;pair;text",
            )
        }
        31 => {
            let n = |random: &mut Rng| pick(random, &["1", " 2 ", "x"]).into();
            (in_any_shape!(random, Parsed { n: n(random), s: Feeling::Glad }), "pair;pair;jsonb")
        }
        32 => {
            let small = |random: &mut Rng| any_range(random, |random| random.i32(-9..9));
            (of(sql!("{[small(random), small(random)]}")), "int4multirange;nummultirange")
        }
        33 => (of(sql!("{[any_range(random, float)]}")), "nummultirange;int4multirange"),
        34 => (of(sql!("{[any_range(random, instant)]}")), "tsmultirange"),
        _ => (in_any_shape!(random, text(random)), SCALARS),
    }
}

#[tokio::test]
async fn any_value_into_any_column_by_every_route() -> Result<()> {
    let (_test, pool) = tables().await?;
    let (mut cases, mut stored) = (0, 0);
    for seed in seeds(600) {
        let random = &mut Rng::with_seed(seed);
        let (value, likely) = any_value(random);
        let mut ty = pick(random, &column_types());
        if random.u8(..4) > 0 {
            let shown = format!("{value:?}");
            let is_list = ["{", "[Some", "[Pa"].iter().any(|start| shown.starts_with(start));
            let brackets = if is_list && !likely.contains("multirange") { "[]" } else { "" };
            ty = format!("{}{brackets}", pick(random, &likely.split(';').collect::<Vec<_>>()));
        }
        cases += 1;
        stored += u32::from(agreed(&pool, &ty, &value).await.is_some());
    }
    println!("routes: {cases} cases, of which {stored} were stored and the rest refused");
    assert!(stored > cases / 4 && stored < cases);
    Ok(())
}
