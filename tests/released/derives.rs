//! `SqlType`, and the attributes that store a field in another form. `macros` has the others.

use std::fmt::Debug;

use serde::{Deserialize, Serialize};
use sqltag::types::{FromSqlOwned, ToSql};
use sqltag::{FromRow, Json, Range, Result, SqlType, ToRow, Value, row, sql};

#[derive(Debug, Clone, PartialEq, SqlType)]
enum Status {
    Draft = 7,
    #[sqltag(rename = "live")]
    Published,
}

#[derive(Debug, Clone, PartialEq, SqlType)]
struct Id(i64);

#[derive(Debug, PartialEq, SqlType)]
struct Count {
    count: u64,
}

/// It needs no other derive.
#[derive(SqlType)]
enum Bare {
    Only,
}

fn sql_types() {
    implements!(Status: ToSql + FromSqlOwned);
    implements!(Id: ToSql + FromSqlOwned);
    implements!(Range<Id>: ToSql + FromSqlOwned);
    implements!((Status, Id, Count, Bare): FromRow);
    let _ = |status: Status, id: Id, count: Count| {
        [Value::new(status), Value::new(id), Value::new(count)]
    };
}

/// Each type goes into a hole and into a column: bare, borrowed, optional and in a list.
macro_rules! binds {
    ($($ty:ty),*) => {$(
        let _ = |one: $ty, optional: Option<$ty>, list: Vec<$ty>, slice: &[$ty]| {
            let _ = sql!("{one} {&one} {optional} {list} {slice}");
            let _ = row! { one, borrowed: &one, optional, list, slice };
        };
    )*};
}

fn sql_types_are_values() {
    binds!(Status, Id, Count, Bare);
}

/// Asserts that the value is stored as the label, and read from it.
#[track_caller]
fn assert_label<T: FromSqlOwned + PartialEq + Debug + 'static>(
    written: sqltag::Row,
    value: T,
    label: &str,
) {
    assert_eq!(written.get::<String>(0).unwrap(), label);
    assert_eq!(row! { label }.get::<T>(0).unwrap(), value);
}

#[test]
fn a_label_is_the_name_of_its_variant_unless_it_is_renamed() {
    assert_label(row! { it: Status::Draft }, Status::Draft, "Draft");
    assert_label(row! { it: Status::Published }, Status::Published, "live");
}

#[test]
fn each_rule_of_rename_all_keeps_its_labels() {
    macro_rules! labels {
        ($rule:tt, $label:tt) => {{
            #[derive(Debug, PartialEq, SqlType)]
            #[sqltag(rename_all = $rule)]
            enum Renamed {
                InHTTPReview2,
            }
            assert_label(row! { it: Renamed::InHTTPReview2 }, Renamed::InHTTPReview2, $label);
        }};
    }
    labels!("camelCase", "inHttpReview2");
    labels!("PascalCase", "InHttpReview2");
    labels!("snake_case", "in_http_review2");
    labels!("SCREAMING_SNAKE_CASE", "IN_HTTP_REVIEW2");
    labels!("kebab-case", "in-http-review2");
    labels!("lowercase", "inhttpreview2");
    labels!("UPPERCASE", "INHTTPREVIEW2");
}

#[test]
fn a_newtype_is_stored_as_its_field() -> Result<()> {
    let row = row! { id: 1_i64, count: 2_u64 };
    assert_eq!(row! { id: Id(1), count: Count { count: 2 } }, row);
    assert_eq!(<(Id, Count)>::from_row(&row)?, (Id(1), Count { count: 2 }));
    Ok(())
}

#[test]
fn a_read_only_field_is_read_and_not_written() -> Result<()> {
    #[derive(FromRow, ToRow)]
    struct User {
        #[sqltag(read_only)]
        id: i32,
        age: i32,
    }
    let user = User::from_row(&row! { id: 1, age: 2 })?;
    assert_eq!((user.id, user.to_row()), (1, row! { age: 2 }));
    Ok(())
}

#[test]
fn a_json_field_is_stored_as_json_and_its_none_as_null() -> Result<()> {
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Limits {
        cpu: u32,
    }
    #[derive(Debug, PartialEq, FromRow, ToRow)]
    struct Server {
        #[sqltag(json)]
        limits: Limits,
        #[sqltag(json)]
        spare: Option<Limits>,
    }
    let server = Server { limits: Limits { cpu: 2 }, spare: None };
    let row = server.to_row();
    assert_eq!(row.get::<Json<Limits>>("limits")?.0, server.limits);
    assert!(row.get::<Value>("spare")?.is_null());
    assert_eq!(Server::from_row(&row)?, server);
    Ok(())
}

#[test]
fn a_try_from_field_is_stored_as_the_type_that_it_names() -> Result<()> {
    #[derive(Debug, Clone, PartialEq)]
    struct Name(String);

    impl From<String> for Name {
        fn from(name: String) -> Self {
            Self(name)
        }
    }

    impl From<Name> for String {
        fn from(name: Name) -> Self {
            name.0
        }
    }

    #[derive(Debug, PartialEq, FromRow, ToRow)]
    struct Server {
        #[sqltag(try_from = "String")]
        name: Name,
        #[sqltag(try_from = "i16")]
        port: u16,
        #[sqltag(try_from = "String")]
        alias: Option<Name>,
    }
    let row = row! { name: "a", port: 443_i16, alias: None };
    let server = Server { name: Name("a".into()), port: 443, alias: None };
    assert_eq!(Server::from_row(&row)?, server);
    assert_eq!(server.to_row(), row);
    assert!(Server::from_row(&row! { name: "a", port: -1_i16, alias: None }).is_err());
    Ok(())
}

#[test]
fn a_flattened_field_has_its_prefix_and_is_none_where_all_its_columns_are_null() -> Result<()> {
    #[derive(Debug, PartialEq, FromRow, ToRow)]
    struct Post {
        id: i32,
    }
    #[derive(Debug, PartialEq, FromRow, ToRow)]
    struct Author {
        #[sqltag(flatten, prefix = "first_")]
        first: Post,
        #[sqltag(flatten, prefix = "last_")]
        last: Option<Post>,
        #[sqltag(flatten)]
        pinned: Option<Post>,
    }
    let row = row! { first_id: 1, last_id: None, id: 3 };
    let author = Author { first: Post { id: 1 }, last: None, pinned: Some(Post { id: 3 }) };
    assert_eq!(Author::from_row(&row)?, author);
    assert_eq!(author.to_row(), row);
    Ok(())
}
