//! `sql_file!`.

use sqltag::prelude::*;
use sqltag::{ErrorKind, Result};

use crate::support::expect::Fails;
use crate::support::fixture::database;

#[tokio::test]
async fn a_file_has_the_holes_of_a_literal_whatever_its_line_ends() -> Result<()> {
    let test =
        database(sql!("CREATE TABLE t AS SELECT generate_series(1, 5) AS n, 'a' AS note")).await;
    let (least, more) = (2, Some(sql!("AND n < {}", 5)));
    let query = sql_file!("tests/queries/plain.sql", note = "b");
    assert!(
        include_bytes!("../../queries/windows.sql").starts_with("\u{feff}SELECT n\r\n".as_bytes())
    );
    assert_eq!(query, sql_file!("tests/queries/windows.sql", note = "b"));
    assert_eq!(format!("{:?}", query.values()), r#"[2, 5, "b"]"#);
    assert_eq!(test.pool().fetch_column::<i32>(query).await?, [3, 4]);
    Ok(())
}

#[tokio::test]
async fn an_error_of_the_server_names_the_line_of_the_file() -> Result<()> {
    let test = database(sql!("CREATE TABLE t (n int)")).await;
    let db = test.pool();
    let words = ["tests/queries/typo.sql:3", "sql_file_macro.rs"];
    db.query(sql_file!("tests/queries/typo.sql")).await.fails(ErrorKind::Database, &words);
    let file = |more: SqlQuery| sql_file!("tests/queries/windows.sql", least = 1, note = "");
    let spliced = sql!("SELECT * FROM (\n\n{..}) AS rows", file(sql!("AND\n\ntrue")));
    db.query(spliced).await.fails(ErrorKind::Database, &["tests/queries/windows.sql:6"]);
    let error = db.query(file(sql!("AND nme"))).await.fails(ErrorKind::Database, &["nme"]);
    assert!(!error.to_string().contains("windows.sql"), "{error}");
    Ok(())
}
