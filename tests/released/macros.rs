//! Each form that a macro takes, and each attribute of the derives.

use std::time::Duration;

use sqltag::migrate::Migrations;
use sqltag::{FromRow, Result, Row, SqlQuery, ToRow, Value, migrations, row, sql};

fn embedded() -> Result<Migrations> {
    migrations!("examples/shortener/migrations")
}

#[test]
fn sql_takes_each_form_of_hole() {
    let (id, pair) = (1, (2, 3));
    let query: SqlQuery =
        sql!("SELECT {id}, {pair.0}, {id + 2}, {}, {1}, {n}, {None}", 4, 5, n = 6,);
    assert_eq!(query.text(), "SELECT $1, $2, $3, $4, $5, $6, $7");
    assert_eq!(query.values()[..6], [1, 2, 3, 4, 5, 6].map(Value::new));
    assert!(query.values()[6].is_null());
    assert_eq!(sql!(r#"SELECT '{1,2}' AS "a""#).text(), r#"SELECT '{1,2}' AS "a""#);
}

#[test]
fn sql_takes_each_form_of_splice() {
    let (part, some, none) = (sql!("a"), Some(sql!("b")), None::<SqlQuery>);
    let query = sql!("{..part} {..&part} {..some} {..} {..n}{..none}", sql!("c"), n = sql!("d"));
    assert_eq!(query.text().split_whitespace().collect::<Vec<_>>(), ["a", "a", "b", "c", "d"]);
}

#[test]
fn row_takes_each_form_of_column() {
    let (bare, r#ref) = (1, 2);
    let row: Row = row! { bare, r#ref, named: 3, type: 4, "Any Name": None, };
    assert_eq!(row.names().collect::<Vec<_>>(), ["bare", "ref", "named", "type", "Any Name"]);
    assert!(row! {}.is_empty());
}

#[derive(Debug, PartialEq, FromRow, ToRow)]
struct Inner<T> {
    nested: T,
}

#[derive(Debug, PartialEq, FromRow, ToRow)]
struct Fields {
    #[sqltag(rename = "other")]
    renamed: i32,
    #[sqltag(skip)]
    skipped: i32,
    #[sqltag(default)]
    defaulted: i32,
    #[sqltag(flatten)]
    inner: Inner<i32>,
    #[sqltag(skip_none)]
    left_out: Option<i32>,
    null: Option<i32>,
}

#[test]
fn each_attribute_of_a_field_keeps_its_meaning() -> Result<()> {
    let row = row! { other: 1, skipped: 2, nested: 3, left_out: None, null: None };
    let inner = Inner { nested: 3 };
    let fields = Fields { renamed: 1, skipped: 0, defaulted: 0, inner, left_out: None, null: None };
    assert_eq!(Fields::from_row(&row)?, fields);
    assert_eq!(fields.to_row(), row! { other: 1, defaulted: 0, nested: 3, null: None });
    Ok(())
}

#[test]
fn skip_none_on_a_struct_covers_each_option() {
    #[derive(ToRow)]
    #[sqltag(skip_none)]
    struct Patch<'a> {
        title: Option<&'a str>,
        visits: Option<i32>,
    }
    assert_eq!(Patch { title: Some("a"), visits: None }.to_row(), row! { title: "a" });
}

#[test]
fn each_rule_of_rename_all_keeps_its_meaning() -> Result<()> {
    macro_rules! renames {
        ($rule:tt, $column:tt) => {{
            #[derive(FromRow, ToRow)]
            #[sqltag(rename_all = $rule)]
            struct Renamed {
                owner_id: i32,
            }
            let row = row! { $column: 1 };
            assert_eq!(Renamed::from_row(&row)?.to_row(), row);
        }};
    }
    renames!("camelCase", "ownerId");
    renames!("PascalCase", "OwnerId");
    renames!("snake_case", "owner_id");
    renames!("SCREAMING_SNAKE_CASE", "OWNER_ID");
    renames!("kebab-case", "owner-id");
    renames!("lowercase", "owner_id");
    renames!("UPPERCASE", "OWNER_ID");
    Ok(())
}

/// The fields that the derive reads although they are not `FromSql`.
#[derive(FromRow)]
struct BeyondTheDriver {
    byte: u8,
    short: u16,
    long: u64,
    size: usize,
    duration: Duration,
    optional: Option<u64>,
    list: Vec<i64>,
}

#[test]
fn sql_file_takes_a_path_from_the_manifest_and_the_holes_of_sql() {
    let (id, pair, part) = (1, (2, 3), sql!("t"));
    let query: SqlQuery = sqltag::sql_file!("tests/released/holes.sql", 4, 5, n = 6,);
    assert_eq!(query.text().trim_end(), "SELECT $1, $2, $3, $4, $5 FROM t");
    assert_eq!(query.values(), [1, 2, 4, 5, 6].map(Value::new));
}
