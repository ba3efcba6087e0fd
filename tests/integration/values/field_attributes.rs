//! The attributes of a derived struct's fields.

use serde::{Deserialize, Serialize};
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{ErrorKind, Result};

use crate::support::expect::Fails;
use crate::support::fixture::database;

#[derive(Debug, Clone, PartialEq, FromRow, ToRow)]
struct City {
    name: String,
}

#[derive(Debug, Clone, PartialEq, FromRow, ToRow)]
struct Author {
    id: i32,
    #[sqltag(skip_none)]
    name: Option<String>,
    #[sqltag(flatten, prefix = "city_")]
    city: Option<City>,
}

#[derive(Debug, PartialEq, FromRow, ToRow)]
struct Book {
    #[sqltag(flatten, prefix = "a_")]
    author: Author,
    #[sqltag(flatten, prefix = "e_")]
    editor: Option<Author>,
    id: i32,
}

#[tokio::test]
async fn a_join_is_read_into_nested_structs() -> Result<()> {
    let test = TestDb::new().await?;
    let books: Vec<Book> = test
        .pool()
        .fetch_all(sql!(
            "SELECT * FROM (VALUES (1, 10, 'Ada', 'Rome', NULL, NULL, NULL), (2, 11, NULL, NULL, 12, NULL, 'Oslo'))
             AS t (id, a_id, a_name, a_city_name, e_id, e_name, e_city_name)"
        ))
        .await?;
    let author = |id, name: Option<&str>, city: Option<&str>| Author {
        id,
        name: name.map(Into::into),
        city: city.map(|name| City { name: name.into() }),
    };
    assert_eq!(
        books[0],
        Book { id: 1, author: author(10, Some("Ada"), Some("Rome")), editor: None }
    );
    assert_eq!(
        books[1],
        Book {
            id: 2,
            author: author(11, None, None),
            editor: Some(author(12, None, Some("Oslo")))
        }
    );

    // A `None` is written as NULLs, or an update would keep the old editor.
    let written = row! { id: 1, a_id: 10, a_name: "Ada", a_city_name: "Rome", e_id: None, e_name: None, e_city_name: None };
    assert_eq!(books[0].to_row(), written);
    assert_eq!(Book::from_row(&written)?, books[0]);
    Ok(())
}

#[test]
fn an_optional_struct_that_is_partly_there_or_has_no_columns_is_an_error() {
    let mut row = row! { id: 1, a_id: 1, a_name: None, a_city_name: None, e_id: None, e_name: "Bob", e_city_name: None };
    Book::from_row(&row).fails(ErrorKind::Conversion, &["`e_id`", "NULL"]);
    row.remove("e_name");
    Book::from_row(&row).fails(ErrorKind::Conversion, &["no column `e_name`"]);
}

#[test]
fn a_type_with_its_own_from_row_sees_only_its_prefix() -> Result<()> {
    #[derive(Debug, PartialEq)]
    struct ByHand(i32);

    impl FromRow for ByHand {
        fn from_row(row: &Row) -> Result<Self> {
            row.get("id").map(Self)
        }
    }

    #[derive(Debug, PartialEq, FromRow)]
    struct Outer {
        #[sqltag(flatten, prefix = "a_")]
        a: ByHand,
        #[sqltag(flatten, prefix = "b_")]
        b: Option<ByHand>,
        #[sqltag(flatten)]
        whole: ByHand,
        last: i32,
    }

    #[derive(Debug, FromRow)]
    struct Unknowable {
        #[sqltag(flatten)]
        _inner: Option<ByHand>,
    }

    let row = row! { id: 1, a_id: 2, b_id: None, last: 3 };
    assert_eq!(Outer::from_row(&row)?, Outer { a: ByHand(2), b: None, whole: ByHand(1), last: 3 });
    Unknowable::from_row(&row).fails(ErrorKind::Conversion, &["`Option<ByHand>`", "prefix"]);
    Ok(())
}

#[derive(Debug, Clone, PartialEq)]
struct Email(String);

impl TryFrom<String> for Email {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        if text.contains('@') { Ok(Self(text)) } else { Err("an address has an @") }
    }
}

impl From<Email> for String {
    fn from(email: Email) -> Self {
        email.0
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Settings {
    dark: bool,
}

#[derive(Debug, Clone, PartialEq, FromRow, ToRow)]
struct Account {
    #[sqltag(read_only)]
    id: i32,
    #[sqltag(try_from = "String")]
    email: Email,
    #[sqltag(try_from = "String")]
    backup: Option<Email>,
    #[sqltag(try_from = "i16")]
    level: u32,
    #[sqltag(json)]
    settings: Settings,
    #[sqltag(json)]
    tags: Option<Vec<String>>,
}

#[tokio::test]
async fn fields_are_converted_both_ways_and_a_read_only_one_is_left_to_the_server() -> Result<()> {
    let test = database(sql!(
        "CREATE TABLE accounts (id int GENERATED ALWAYS AS IDENTITY, email text, backup text, level int, settings json, tags jsonb)"
    ))
    .await;
    let db = test.pool();
    let email = Email("a@example.com".into());
    let bare = Account {
        id: 1,
        email: email.clone(),
        backup: None,
        level: 3,
        settings: Settings { dark: true },
        tags: None,
    };
    let full = Account { id: 2, backup: Some(email), tags: Some(vec!["x".into()]), ..bare.clone() };
    for account in [&bare, &full] {
        assert_eq!(&Account::from_row(&db.insert("accounts", account.to_row()).await?)?, account);
        assert!(!account.to_row().contains("id"));
    }
    assert_eq!(
        db.fetch_column::<i32>(sql!("SELECT id FROM accounts WHERE tags IS NULL")).await?,
        [1]
    );
    db.insert("accounts", Account { level: 70_000, ..bare.clone() }.to_row())
        .await
        .fails(ErrorKind::InvalidQuery, &["`level`", "out of range"]);

    let changed = |set: SqlQuery| {
        db.fetch_one::<Account>(sql!("UPDATE accounts SET {..set} WHERE id = 1 RETURNING *"))
    };
    assert_eq!(changed(sql!("tags = 'null'")).await?, bare);
    changed(sql!("settings = '{}'"))
        .await
        .fails(ErrorKind::Conversion, &["column `settings`", "missing field `dark`"]);
    changed(sql!("backup = 'x'"))
        .await
        .fails(ErrorKind::Conversion, &["column `backup`", "`Email`", "has an @"]);
    Ok(())
}

#[test]
fn the_attributes_work_on_generic_fields() -> Result<()> {
    #[derive(Debug, PartialEq, FromRow, ToRow)]
    struct Any<A, B, C> {
        #[sqltag(json)]
        a: A,
        #[sqltag(flatten, prefix = "b_")]
        b: Option<B>,
        #[sqltag(try_from = "String")]
        c: C,
    }
    let any = Any { a: vec![1], b: None::<City>, c: Email("@".into()) };
    assert_eq!(Any::from_row(&any.to_row())?, any);
    Ok(())
}

#[test]
fn a_json_field_keeps_null_and_none_apart_and_sees_through_an_alias() -> Result<()> {
    type Tags = Option<Vec<i32>>;

    #[derive(Debug, PartialEq, FromRow, ToRow)]
    struct Note {
        #[sqltag(json)]
        tags: Tags,
        #[sqltag(json)]
        extra: Option<serde_json::Value>,
    }
    let note = Note { tags: None, extra: Some(serde_json::Value::Null) };
    assert_eq!(note.to_row(), row! { tags: None, extra: serde_json::Value::Null });
    assert_eq!(Note::from_row(&note.to_row())?, note);
    Ok(())
}
