//! Unit tests without a database.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use futures_util::FutureExt;
use sqltag::prelude::*;
use sqltag::{Error, ErrorKind, IsolationLevel, MockClient, Result};

use crate::support::expect::{Fails, assert_holds};

async fn shorten(db: &dyn Client, url: &str) -> Result<i64> {
    db.insert("urls", row! { url }).await?.get("id")
}

#[tokio::test]
async fn a_mock_returns_rows_and_errors_that_the_test_built() {
    let mut db = MockClient::new();
    db.expect_insert()
        .with(eq("urls"), eq(row! { url: "new" }))
        .returning(|_, _| Ok(row! { id: 5 }));
    db.expect_insert().returning(|_, _| Err(Error::unique_violation("urls_url_key")));
    let db: Arc<dyn Client> = Arc::new(db);
    assert_eq!(shorten(&db, "new").await.unwrap(), 5);
    shorten(&db, "old").await.fails(ErrorKind::UniqueViolation, &["urls_url_key", "23505"]);
}

#[tokio::test]
async fn the_checks_of_a_real_client_run_under_a_mock() {
    let mut db = MockClient::new();
    db.expect_query().with(eq(sql!("SELECT {1}"))).returning(|_| Ok(vec![row! { a: 1 }; 2].into()));
    db.fetch_one::<Row>(sql!("SELECT {1_i64}")).await.fails(ErrorKind::TooManyRows, &[]);
    assert!(db.exists(sql!("SELECT {1}")).await.unwrap());
    db.delete("urls", row! {}).await.fails(ErrorKind::InvalidQuery, &["filter"]);
    db.query(sql!("SELECT {..fragment::ident(\"\")}")).await.fails(ErrorKind::InvalidQuery, &[]);
}

#[tokio::test]
async fn a_failed_expectation_shows_sql_and_values() {
    let mut db = MockClient::new();
    db.expect_query().with(eq(sql!("SELECT {1}"))).returning(|_| Ok(row! {}.into()));
    let panic = AssertUnwindSafe(db.query(sql!("SELECT {}", "two"))).catch_unwind().await;
    let message = panic.unwrap_err().downcast::<String>().unwrap();
    assert_holds(&message, &[r#"sql!("SELECT $1", $1 = "two")"#]);
}

#[tokio::test]
async fn a_mock_shows_how_its_transaction_ended() {
    let inside = |result: Result<Row>| {
        let mut inside = MockClient::new();
        inside.expect_insert().once().return_once(|_, _| result);
        inside
    };
    let mut db = MockClient::new();
    let conflict = db.expect_transaction(inside(Err(Error::database("40001", "conflict"))));
    let unknown = db.expect_transaction(inside(Ok(row! { id: 1 })));
    unknown.fail_commit(Error::new(ErrorKind::CommitUnknown, "cut"));
    let stored = db.expect_transaction(inside(Ok(row! { id: 2 })));

    let options = TransactionOptions::new().isolation(IsolationLevel::Serializable).retries(5);
    let run = || db.transaction_with(options, |tx| async move { shorten(&tx, "a").await });
    run().await.fails(ErrorKind::CommitUnknown, &[]);
    assert!(conflict.rolled_back() && !unknown.committed() && !stored.committed());
    assert_eq!(run().await.unwrap(), 2);
    assert!(stored.committed());
}
