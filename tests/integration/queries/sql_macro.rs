//! `sql!` and fragments.

use sqltag::ErrorKind::InvalidQuery;
use sqltag::fragment::{self, ident, literal};
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{Result, Value};

use crate::support::expect::Fails;
use crate::support::fixture::{count, database};

async fn three_rows() -> TestDb {
    database(sql!("CREATE TABLE t AS SELECT generate_series(1, 3) AS id, now() AS d")).await
}

#[test]
fn holes_take_what_format_takes() {
    let (owned, pair) = (String::from("a"), (1, 2));
    #[expect(deprecated, reason = "`{0}` beside `{}` may be meant as a number")]
    let query = sql!("SELECT {owned}, {pair.1}, {pair.0 + 9}, {}, {n}, {0}", true, n = 7);
    assert_eq!(query.text(), "SELECT $1, $2, $3, $4, $5, $4");
    assert_eq!(format!("{:?}", query.values()), r#"["a", 2, 10, true, 7]"#);
    assert_eq!(owned, "a");
}

#[test]
fn variables_resolve_where_the_literal_is_written() {
    macro_rules! wrapped {
        ($text:literal) => {{
            let id = 1;
            (sql!($text), sql!("SELECT {id}"))
        }};
    }
    let (id, hole0) = (2, 3);
    let (outer, inner) = wrapped!("SELECT {id}, {hole0}");
    assert_eq!(outer.values(), [Value::new(2), Value::new(3)]);
    assert_eq!(inner.values(), [Value::new(1)]);
}

#[test]
fn a_query_is_an_owned_value() {
    fn owned<T: Send + Sync + Clone + 'static>(value: T) -> T {
        value
    }
    let query = owned(sql!("SELECT {}", String::from("a").as_str()));
    assert_eq!(query.location().unwrap().line(), line!() - 1);
    assert_eq!(query, sql!("SELECT {..sql!(\"{'a'}\")}"));
    assert_ne!(query, sql!("SELECT {'b'}"));
}

#[tokio::test]
async fn quotes_and_comments_reach_the_server_unchanged() -> Result<()> {
    let test = TestDb::new().await?;
    for (inner, expected) in [
        (sql!("'{1,2}'::int[]"), "{1,2}"),
        (sql!("'{{1,2},{3,4}}'::int[]"), "{{1,2},{3,4}}"),
        (sql!("'{}'"), "{}"),
        (sql!(r#"'{"a": {"b": 1}}'::jsonb #>> '{"a","b"}'"#), "1"),
        (sql!("'$5'"), "$5"),
        (sql!(r#"'{"a": 1}'::jsonb ?| array['a']"#), "true"),
        (sql!("1 /* {x} */ -- {y}"), "1"),
        (sql!(r"E'it\'s' || 'it''s'"), "it'sit's"),
        (sql!(r#"SELECT U&"d\0061t" FROM (SELECT 5 AS dat) t"#), "5"),
        (sql!("$fn$ a $$ ' $fn$"), " a $$ ' "),
        (sql!("/* a /* b */ ' */ 2"), "2"),
        (sql!("SELECT a$1 FROM (SELECT 3 AS a$1) t"), "3"),
    ] {
        let query = sql!("SELECT ({..inner})::text WHERE {true}");
        assert_eq!(test.pool().fetch_scalar::<String>(&query).await?, expected, "{query:?}");
    }
    Ok(())
}

#[tokio::test]
async fn several_statements_run_all_or_nothing() -> Result<()> {
    let test = three_rows().await;
    let db = test.pool();
    assert!(db.execute(sql!("DELETE FROM t; SELECT 1 / 0")).await.is_err());
    assert_eq!(count(db, "t").await, 3);
    db.query(sql!("SELECT 1; SELECT 2")).await.fails(InvalidQuery, &["execute"]);
    let second = sql!("DELETE FROM t WHERE id = {1}");
    db.execute(sql!("SELECT 1; {..second}")).await.fails(InvalidQuery, &["one statement"]);
    assert_eq!(db.execute(sql!("DELETE FROM t WHERE id = 1; DELETE FROM t;")).await?, 3);
    Ok(())
}

#[tokio::test]
async fn one_variable_is_one_parameter() -> Result<()> {
    let test = three_rows().await;
    let unit = "day";
    let bucket = sql!("date_trunc({unit}, d)");
    for query in [
        sql!("SELECT count(*), date_trunc({unit}, d) FROM t GROUP BY date_trunc({unit}, d)"),
        sql!("SELECT count(*), {..bucket} FROM t GROUP BY {..bucket.clone()}"),
    ] {
        assert_eq!(query.values().len(), 1);
        assert_eq!(test.pool().fetch_scalar::<i32>(query).await?, 3);
    }
    Ok(())
}

#[tokio::test]
async fn nothing_runs_over_the_edge_of_a_hole() -> Result<()> {
    let test = three_rows().await;
    let db = test.pool();
    for select in [sql!("SELECT id FROM t -- note"), SqlQuery::dangerous_raw("SELECT id FROM t --")]
    {
        assert_eq!(db.fetch_column::<i32>(sql!("{..select} WHERE id = {2}")).await?, [2]);
    }
    assert_eq!(db.query(sql!("SELECT * FROM t LIMIT{2}OFFSET 0")).await?.len(), 2);
    let (minus_one, nothing) = (sql!("-1"), None::<SqlQuery>);
    assert_eq!(db.fetch_scalar::<i32>(sql!("SELECT 5 -{..minus_one}")).await?, 6);
    assert_eq!(db.fetch_scalar::<i32>(sql!("SELECT 5 -{..nothing}-1")).await?, 6);
    let open = SqlQuery::dangerous_raw("'a");
    db.query(sql!("SELECT {..open}, {1}")).await.fails(InvalidQuery, &["open"]);
    Ok(())
}

#[tokio::test]
async fn a_value_where_only_sql_can_stand_is_refused() {
    let test = three_rows().await;
    let (ids, column) = (vec![1, 2], "id");
    for (query, fix) in [
        (sql!("SELECT * FROM t WHERE id IN ({ids})"), "= ANY({ids})"),
        (sql!("SELECT * FROM t ORDER BY {column} DESC"), "ident"),
        (sql!("SELECT INTERVAL {column}"), "{x}::interval"),
        (sql!("SELECT 1 IN ({..fragment::list(&ids[..0])})"), "= ANY"),
        (SqlQuery::dangerous_raw("SELECT $1::int"), "by hand"),
    ] {
        test.pool().query(query).await.fails(InvalidQuery, &[fix]);
    }
}

#[tokio::test]
async fn an_empty_array_matches_nothing() -> Result<()> {
    let test = three_rows().await;
    let ids: Vec<i64> = Vec::new();
    assert_eq!(test.pool().query(sql!("SELECT FROM t WHERE id = ANY({ids})")).await?.len(), 0);
    assert_eq!(test.pool().query(sql!("SELECT FROM t WHERE id <> ALL({ids})")).await?.len(), 3);
    Ok(())
}

#[tokio::test]
async fn any_string_comes_back_identical_or_is_refused() -> Result<()> {
    let test = TestDb::new().await?;
    let db = test.pool().acquire().await?;
    let mut random = fastrand::Rng::with_seed(3);
    let pieces = [
        "'",
        "\"",
        "\\",
        "\0",
        "$1",
        "$$",
        "{",
        "}",
        "--",
        "/*",
        "*/",
        ";",
        "\n",
        "\r",
        " ",
        ".",
        ",",
        "a",
        "E",
        "ß",
        "😀",
        "NULL",
        "0123456789abcdefghij",
    ];
    let mut texts = ["v1.2 as of", "a\"b", "größe", ""].map(String::from).to_vec();
    texts.extend(["x".repeat(63), "x".repeat(64), "ß".repeat(32)]);
    texts.extend(
        (0..200).map(|_| (0..random.usize(..9)).map(|_| random.choice(pieces).unwrap()).collect()),
    );
    for conforming in [sql!("on"), sql!("off")] {
        db.execute(sql!("SET standard_conforming_strings = {..conforming}")).await?;
        for text in &texts {
            let bound = db.fetch_one(sql!("SELECT {text}, ({[text]}::text[])[1]")).await;
            let constant = db.fetch_scalar::<String>(sql!("SELECT {..literal(text)}")).await;
            let named = db.query(sql!("SELECT 1 AS {..ident(text)}")).await;
            if text.contains('\0') {
                bound.fails(InvalidQuery, &["{text}", "NUL"]);
                constant.fails(InvalidQuery, &["NUL"]);
            } else {
                assert_eq!((text.clone(), text.clone()), bound?);
                assert_eq!(&constant?, text);
            }
            if text.is_empty() || text.contains('\0') || text.len() > 63 {
                named.fails(InvalidQuery, &["identifier"]);
            } else {
                assert_eq!(named?[0].names().collect::<Vec<_>>(), [text]);
            }
        }
    }
    Ok(())
}

#[tokio::test]
async fn a_query_past_the_protocols_limits_is_refused() -> Result<()> {
    let test = TestDb::new().await?;
    let of = |length: i32| sql!("SELECT cardinality(ARRAY[{..fragment::list(0..length)}])");
    assert_eq!(test.pool().fetch_scalar::<i32>(of(65_535)).await?, 65_535);
    test.pool().query(of(65_536)).await.fails(InvalidQuery, &["65,535", "ANY"]);

    let megabyte = Value::new(vec![0_u8; 1 << 20]);
    let values = fragment::list(std::iter::repeat_n(megabyte, 1024));
    test.pool().query(sql!("SELECT {..values}")).await.fails(InvalidQuery, &["1 GiB"]);
    let text = (0..40).fold(sql!("1"), |half, _| sql!("{..half} + {..half}"));
    test.pool().query(text).await.fails(InvalidQuery, &["1 GiB"]);
    Ok(())
}

#[test]
fn many_fragments_need_no_stack() {
    let work = || {
        let joined = fragment::join(sql!(", "), (0..10_000).map(|n| sql!("{n}")));
        assert!(joined.text().ends_with("$9999, $10000"));
        let nested = (0..10_000).fold(sql!("0"), |inner, n| sql!("({..inner} + {n})"));
        assert!(nested.text().ends_with("+ $9999) + $10000)"));
        assert_eq!(nested, nested.clone());
    };
    std::thread::Builder::new().stack_size(128 << 10).spawn(work).unwrap().join().unwrap();
}

#[tokio::test]
async fn fragments_with_nothing_in_them_are_neutral_or_refused() -> Result<()> {
    let test = TestDb::new().await?;
    let none: [SqlQuery; 0] = [];
    let neutral = sql!("SELECT {..fragment::and(&none)}, {..fragment::or(&none)}");
    assert_eq!(test.pool().fetch_one::<(bool, bool)>(neutral).await?, (true, false));
    for (part, word) in [
        (fragment::columns([""; 0]), "columns"),
        (fragment::values(Vec::<Row>::new()), "values"),
        (fragment::set(row! {}), "set"),
        (fragment::matches(row! {}), "matches"),
        (fragment::table("a..b"), "schema.table"),
    ] {
        test.pool().query(sql!("SELECT {..part}")).await.fails(InvalidQuery, &[word]);
    }
    Ok(())
}
