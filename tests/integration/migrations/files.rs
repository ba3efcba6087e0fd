//! Which files are migrations, and how they are read and run.

use sqltag::migrate::{Migration, Migrations, Migrator, State};
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{ErrorKind, Result};

use crate::support::expect::{Fails, assert_holds};
use crate::support::fixture::{count, migrator, states, stored};

fn named(files: &[&str]) -> Result<Vec<String>> {
    let set = Migrations::from_files(files.iter().map(|name| (*name, "")))?;
    Ok(set.names().map(Into::into).collect())
}

#[test]
fn files_sort_as_their_tools_sort_them() -> Result<()> {
    assert_eq!(
        named(&["10_c.sql", "2_b.SQL", "001_a.up.sql", "README.md", ".3_x.sql"])?,
        ["001_a", "2_b", "10_c"]
    );
    let diesel = [
        "00000000000000_setup",
        "2017-09-22-101500_a b",
        "20170923101500_c",
        "2017-09-24-101500-0000_d",
    ];
    let files = diesel.map(|folder| format!("{folder}/up.sql"));
    assert_eq!(named(&files.each_ref().map(String::as_str))?, diesel);
    assert_eq!(named(&["versions/2.10/1_a.sql", "versions/2.9/2_b.sql"])?, ["2.9/2_b", "2.10/1_a"]);
    let elsewhere =
        Migrations::from_files([("releases/1.0/1_a.sql", "")])?.versions_folder("releases")?;
    assert_eq!(elsewhere.names().collect::<Vec<_>>(), ["1.0/1_a"]);
    Ok(())
}

#[test]
fn a_muddled_folder_is_refused() {
    for files in [
        &["1_a.sql", "01_b.sql"][..],
        &["1_a.sql", "1_a.up.sql"],
        &["schema.sql"],
        &["1_a.down.sql"],
        &["hooks/never.sql"],
    ] {
        named(files).fails(ErrorKind::Migration, files);
    }
}

#[tokio::test]
async fn a_loose_script_among_diesel_folders_gets_a_warning() -> Result<()> {
    let test = TestDb::new().await?;
    let report = migrator(&test, &[("1_a/up.sql", ""), ("fix.sql", "nonsense")]).latest().await?;
    assert_holds(&report.warnings()[0], &["fix.sql", "ignored"]);
    Ok(())
}

#[tokio::test]
async fn the_way_a_file_is_saved_does_not_change_it() -> Result<()> {
    let (test, text) = (TestDb::new().await?, "CREATE TABLE größe (\n  a int\n);\n");
    migrator(&test, &[("1_a.sql", text)]).latest().await?;
    let crlf = text.replace('\n', "\r\n");
    let marked = format!("\u{feff}{crlf}");
    let utf16 =
        |bytes: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    for bytes in
        [crlf.into(), marked.clone().into(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)]
    {
        let set = Migrations::from_files([("1_a.SQL", bytes)])?;
        assert_eq!(states(&Migrator::new(test.pool(), set)).await, [State::Applied]);
    }
    Migrations::from_files([("1_a.sql", &b"--\n\xf6"[..])])
        .fails(ErrorKind::Migration, &["1_a.sql:2", "UTF-8"]);
    Ok(())
}

#[tokio::test]
async fn the_history_table_keeps_its_documented_format() -> Result<()> {
    let test = TestDb::new().await?;
    migrator(&test, &[("versions/1.0/002_a.sql", "SELECT 1;\r\n")])
        .table("meta.history")
        .latest()
        .await?;
    let mut row: Row = test.pool().fetch_one(sql!("TABLE meta.history")).await?;
    assert!(row.remove("applied_at").and(row.remove("duration_ms")).is_some());
    let checksum: String =
        test.pool().fetch_scalar(sql!("SELECT encode(sha256('SELECT 1;'), 'hex')")).await?;
    assert_eq!(
        row,
        row! { id: 1, version: "1/2", name: "1.0/002_a", batch: 1, checksum, state: "applied" }
    );
    Ok(())
}

#[tokio::test]
async fn files_run_in_or_out_of_a_transaction_as_they_ask() -> Result<()> {
    let test = TestDb::new().await?;
    let files = [
        ("1_t.sql", "CREATE TYPE mood AS ENUM (); CREATE TABLE t (n int, m mood)"),
        ("2_value.sql", "ALTER TYPE mood ADD VALUE 'glad'"),
        ("3_use.sql", "BEGIN; INSERT INTO t VALUES (1, 'glad'); COMMIT;"),
        ("4_own.sql", "BEGIN; INSERT INTO t VALUES (2); COMMIT; BEGIN; INSERT INTO t VALUES (0); ROLLBACK;"),
        (
            "5_outside.sql",
            "-- no-transaction
             CREATE INDEX CONCURRENTLY a ON t (n); CREATE INDEX CONCURRENTLY b ON t (n);
             CREATE FUNCTION f() RETURNS int AS $$ BEGIN RETURN 1; END $$ LANGUAGE plpgsql;
             CREATE FUNCTION g() RETURNS int BEGIN ATOMIC SELECT 1; SELECT CASE WHEN true THEN 2 END; END;",
        ),
        ("6_diesel/up.sql", "DROP INDEX CONCURRENTLY a; VACUUM t"),
        ("6_diesel/metadata.toml", "run_in_transaction = false"),
        ("7_dump.sql", "\\restrict key\nSELECT pg_catalog.set_config('search_path', '', false); SET ROLE pg_monitor;"),
        ("8_after.sql", "SET TRANSACTION ISOLATION LEVEL SERIALIZABLE; INSERT INTO t VALUES (f() + g())"),
    ];
    let rust = Migration::new("9_rust", |db| async move {
        db.transaction(|tx| async move { tx.insert("t", row! { n: 4 }).await.map(drop) }).await
    });
    let migrator = Migrator::new(test.pool(), Migrations::from_files(files)?.with(rust)?);
    migrator.latest().await?;
    assert_eq!(
        (stored(test.pool()).await, states(&migrator).await),
        (vec![1, 2, 3, 4], vec![State::Applied; 9])
    );
    Ok(())
}

#[tokio::test]
async fn errors_give_file_line_and_column() -> Result<()> {
    let test = TestDb::new().await?;
    let first = ("1_a.sql", "CREATE TABLE t ()");
    let copy = migrator(&test, &[first, ("2_b.sql", "SELECT 1;\n\\copy t from 'x'")]);
    copy.latest().await.fails(ErrorKind::Migration, &["2_b.sql:2:1", "\\copy"]);
    assert_eq!(count(test.pool(), "sqltag_migrations").await, 0);

    let text = format!("{}SELECT 'größe',\n  'ö', nothing", "INSERT INTO t SELECT;\n".repeat(38));
    let broken = migrator(&test, &[first, ("2_b.sql", &text)]);
    broken.latest().await.fails(ErrorKind::Database, &["2_b.sql:40:8", "nothing"]);
    assert_eq!(
        (count(test.pool(), "t").await, states(&broken).await),
        (0, vec![State::Applied, State::Pending])
    );
    Ok(())
}

#[tokio::test]
async fn what_other_tools_run_outside_a_transaction_runs_outside_one() -> Result<()> {
    let test = TestDb::new().await?;
    let outside = "SELECT 1; VACUUM pg_am";
    let files = [
        ("1_a.sql", &*format!("-- no-transaction: it vacuums\n{outside}")),
        ("2_b.sql", &*format!("-- no-transactions, please\n{outside}")),
        ("3_c.sql", &*format!("-- Title.\n--No-Transaction (it vacuums)\n{outside}")),
        ("V4__d.sql", "REINDEX SCHEMA public"),
        ("V5__e.sql", "REINDEX (VERBOSE) SCHEMA public; VACUUM pg_am"),
        ("V6__f.sql", "DROP DATABASE IF EXISTS sqltag_none; DROP TABLESPACE IF EXISTS sqltag_none"),
    ];
    assert_eq!(migrator(&test, &files).latest().await?.steps().len(), files.len());
    Ok(())
}

#[tokio::test]
async fn an_invisible_character_is_named() -> Result<()> {
    let test = TestDb::new().await?;
    for (character, code) in [('\u{a0}', "U+00A0"), ('\u{200b}', "U+200B"), ('\u{feff}', "U+FEFF")]
    {
        let text =
            format!("SELECT 1;\nCREATE TABLE t (a text DEFAULT '\u{a0}',\n b{character}int)");
        let failed = migrator(&test, &[("1_a.sql", &text)]).latest().await;
        failed.fails(ErrorKind::Database, &["1_a.sql:3:3", code, "plain space"]);
    }
    Ok(())
}
