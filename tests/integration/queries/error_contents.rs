//! What errors say, and what they keep to themselves.

use sqltag::ErrorKind::{self, Database};
use sqltag::prelude::*;
use sqltag::testing::TestDb;

use crate::support::expect::Fails;
use crate::support::fixture::database;

#[tokio::test]
async fn an_error_shows_its_code_its_call_site_and_its_place_in_the_sql() {
    let test = database(sql!("CREATE TABLE users (name text)")).await;
    let (query, line) = (sql!("SELECT 'größe',\n  {1}, nme FROM users"), line!());
    let expected = format!(
        r#"column "nme" does not exist (SQLSTATE 42703)
  hint: Perhaps you meant to reference the column "users.name".
  query at tests/integration/queries/error_contents.rs:{line}
  | $1, nme FROM users
  |     ^"#
    );
    let tx = test.pool().begin(TransactionOptions::new()).await.unwrap();
    assert_eq!(test.pool().query(query.clone()).await.unwrap_err().to_string(), expected);
    assert_eq!(test.pool().exists(&query).await.unwrap_err().to_string(), expected);
    assert_eq!(tx.stream(query).await.unwrap_err().to_string(), expected);
}

#[tokio::test]
async fn a_broken_constraint_is_named_and_its_values_are_not() {
    let test = database(sql!(
        "CREATE TABLE t (email text UNIQUE NOT NULL CHECK (email <> 'secret-b'), boss text REFERENCES t (email));
         INSERT INTO t VALUES ('secret-a')"
    ))
    .await;
    for (row, kind, constraint) in [
        (row! { email: "secret-a" }, ErrorKind::UniqueViolation, Some("t_email_key")),
        (row! { email: "secret-b" }, ErrorKind::CheckViolation, Some("t_email_check")),
        (row! { email: "c", boss: "secret" }, ErrorKind::ForeignKeyViolation, Some("t_boss_fkey")),
        (row! { boss: "secret-a" }, ErrorKind::NotNullViolation, None),
    ] {
        let error = test.pool().insert("t", row).await.fails(kind, &["error_contents.rs"]);
        assert_eq!((error.constraint(), error.table()), (constraint, Some("t")));
        assert!(error.detail().unwrap().contains("secret"));
        assert!(!format!("{error} {error:?}").contains("secret"));
    }
}

#[tokio::test]
async fn a_literal_is_starred_out() {
    let test = TestDb::new().await.unwrap();
    let query = sql!("CREATE ROLE a PASSWORD {..} VALID WHILE", fragment::literal("secret"));
    test.pool().execute(query).await.fails(Database, &["PASSWORD ******** VALID"]);
}

#[tokio::test]
async fn a_literal_is_starred_out_of_the_servers_message() {
    let test = TestDb::new().await.unwrap();
    for secret in ["hunter2", "hunter2's", "hunter2\\"] {
        let secret = fragment::literal(secret);
        for query in [
            sql!("ALTER ROLE a PASWORD x {..secret}"),
            sql!("SELECT 1 {..secret}"),
            sql!("SELECT {..secret}::int"),
        ] {
            let error = test.pool().execute(query).await.unwrap_err();
            assert!(!format!("{error} {}", error.message()).contains("hunter2"), "{error}");
        }
    }
}
