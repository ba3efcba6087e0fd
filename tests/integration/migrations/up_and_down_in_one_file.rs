//! Files that hold both directions, as dbmate, goose, sql-migrate, tern and node-pg-migrate write them.

use sqltag::migrate::{Rollback, State};
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{ErrorKind, Result};

use crate::support::expect::{Fails, assert_holds};
use crate::support::fixture::{migrator, numbers, states, stored};

const MARKERS: [(&str, &str); 8] = [
    ("-- migrate:up", "-- migrate:down"),
    ("-- +goose Up", "-- +goose Down"),
    ("--+goose up", "  --  +GOOSE   DOWN  "),
    ("-- +migrate Up", "-- +migrate Down"),
    ("", "---- create above / drop below ----"),
    ("-- Up Migration", "-- Down Migration"),
    ("---- up migration: one row", "---- down migration: none"),
    ("", "-- Down Migration"),
];

#[tokio::test]
async fn each_half_is_its_direction() -> Result<()> {
    let test = numbers().await;
    test.pool().execute(sql!("INSERT INTO t VALUES (1)")).await?;
    for (up, down) in MARKERS {
        for (semicolon, line_end) in [(";", "\n"), ("", "\r\n")] {
            let lines = ["-- A remark.", up, "INSERT INTO t VALUES (2)", semicolon, down];
            let text = lines.join(line_end) + line_end + "DELETE FROM t WHERE n = 2";
            let set = migrator(&test, &[("1_a.sql", &text)]);
            assert_eq!(set.latest().await?.warnings(), [""; 0], "{text}");
            assert_eq!(stored(test.pool()).await, [1, 2], "{text}");
            assert_eq!(set.status().await?.warnings(), [""; 0], "{text}");
            let hashed = text.replace('\r', "");
            let is_whole = sql!(
                "SELECT FROM sqltag_migrations
                 WHERE checksum = encode(sha256(convert_to({hashed}, 'UTF8')), 'hex')"
            );
            assert!(test.pool().exists(is_whole).await?, "{text}");
            set.rollback(Rollback::All).await?;
            assert_eq!(stored(test.pool()).await, [1], "{text}");
        }
    }
    Ok(())
}

#[tokio::test]
async fn a_marker_is_a_whole_line_outside_strings() -> Result<()> {
    let test = numbers().await;
    let text = "-- +goose Up
SELECT '
-- +goose Down
', $$
-- migrate:down
$$; /*
-- +goose Down
*/ INSERT INTO t VALUES (1); -- +goose Down
CREATE TABLE notes (note text);
COPY notes FROM stdin;
it's
-- +goose Down
\\.
INSERT INTO t SELECT count(*) FROM notes;
-- +goose Down
DELETE FROM t;";
    let report = migrator(&test, &[("1_a.sql", text)]).latest().await?;
    assert_holds(&report.warnings()[0], &["1_a.sql:8:30", "way down"]);
    assert_eq!(stored(test.pool()).await, [1, 2]);
    Ok(())
}

#[tokio::test]
async fn a_remark_is_no_marker() -> Result<()> {
    let test = numbers().await;
    let files = [
        ("1_a.sql", "INSERT INTO t VALUES (1);\n-- Up migration\nINSERT INTO t VALUES (2)"),
        ("2_b.up.sql", "-- Down migration is next door\nINSERT INTO t VALUES (3)"),
        ("2_b.down.sql", "-- Down Migration\nDELETE FROM t WHERE n = 3"),
        ("3_c.sql", "-- migrate: the old rows\nINSERT INTO t VALUES (4)\n-- down migration: none"),
    ];
    let set = migrator(&test, &files);
    set.latest().await?;
    set.down(Some("2")).await?;
    set.down(Some("3")).await.fails(ErrorKind::Migration, &["no `down`"]);
    assert_eq!(stored(test.pool()).await, [1, 2, 4]);
    Ok(())
}

#[tokio::test]
async fn remarks_that_divide_nothing_leave_a_file_as_it_is() -> Result<()> {
    let test = numbers().await;
    let pairs = "-- Up migration\nINSERT INTO t SELECT max(n) + 1 FROM t;\n-- Down migration: DELETE FROM t\n";
    let files = [
        ("1_a.sql", "INSERT INTO t VALUES (1);\n-- Down migration\n-- DELETE FROM t"),
        ("2_b.sql", &*pairs.repeat(2)),
        ("3_c.sql", "BEGIN;\n-- Up migration\nSELECT 1;\nCOMMIT;\n-- Down migration\n-- none"),
        (
            "4_d.up.sql",
            "SELECT '\n-- Down\n', CASE WHEN true THEN 1\n-- down\nELSE -1 END;\n-- Down",
        ),
        ("4_d.down.sql", "BEGIN;\n-- Down migration\n-- Down\nDELETE FROM t WHERE n = 1;\nCOMMIT;"),
        ("1700000000000_e.up.sql", "-- Up migration\nCREATE TABLE e ()"),
        ("20230101000000_f.up.sql", "DROP TABLE e"),
    ];
    let set = migrator(&test, &files);
    assert_eq!(set.latest().await?.warnings(), [""; 0]);
    set.down(Some("1")).await.fails(ErrorKind::Migration, &["no `down`"]);
    set.down(Some("4")).await?;
    assert_eq!(stored(test.pool()).await, [2, 3]);

    let doubtful = [("1_a.sql", "SELECT 1;\n-- Rollback\nSELECT 2")];
    let report = migrator(&numbers().await, &doubtful).latest().await?;
    assert_holds(&report.warnings()[0], &["1_a.sql:2:1", "way down"]);
    Ok(())
}

#[tokio::test]
async fn each_tools_options_take_a_half_out_of_its_transaction() -> Result<()> {
    let test = numbers().await;
    let (up, down) =
        ("SELECT 1; CREATE INDEX CONCURRENTLY i ON t (n);", "SELECT 1; DROP INDEX CONCURRENTLY i;");
    let tern = "---- create above / drop below ----";
    for (above, between) in [
        ("-- migrate:up transaction:false", "-- migrate:down transaction:false"),
        ("-- +goose NO TRANSACTION\n-- +goose Up", "-- +goose Down"),
        ("-- +goose Up", "-- +goose Down\n-- +goose no transaction"),
        ("-- no-transaction\n-- +goose Up", "-- +goose Down"),
        ("-- +migrate Up notransaction", "-- +migrate Down notransaction"),
        ("---- tern: disable-tx ----", &format!("{tern}\n---- tern: disable-tx ----")),
    ] {
        let set = migrator(&test, &[("1_a.sql", &[above, up, between, down].join("\n"))]);
        set.latest().await?;
        set.down(None).await?;
    }
    // The other half keeps its own.
    let down = "INSERT INTO t VALUES (1); SELECT 1 / 0";
    for (above, between) in [
        ("-- migrate:up transaction:false", "-- migrate:down"),
        ("-- +migrate Up notransaction", "-- +migrate Down"),
        ("---- tern: disable-tx ----", tern),
    ] {
        let test = numbers().await;
        let set = migrator(&test, &[("1_a.sql", &[above, up, between, down].join("\n"))]);
        set.latest().await?;
        set.down(None).await.fails(ErrorKind::Database, &["1_a.sql:4:27", "by zero"]);
        assert_eq!((stored(test.pool()).await, states(&set).await), (vec![], vec![State::Applied]));
    }
    Ok(())
}

#[tokio::test]
async fn a_block_is_sent_as_one() -> Result<()> {
    for (tool, option) in [("+goose", "\n-- +goose NO TRANSACTION"), ("+migrate", " notransaction")]
    {
        let test = numbers().await;
        let text = format!(
            "-- {tool} Up{option}\n-- {tool} StatementBegin\nINSERT INTO t VALUES (1)\n\
             -- {tool} StatementEnd\nINSERT INTO t VALUES (2);\n-- {tool} StatementBegin\n\
             INSERT INTO t VALUES (3); SELECT 1 / 0;\n-- {tool} StatementEnd\n"
        );
        migrator(&test, &[("1_a.sql", &text)]).latest().await.fails(ErrorKind::Database, &["zero"]);
        assert_eq!(stored(test.pool()).await, [1, 2]);
    }
    Ok(())
}

#[tokio::test]
async fn what_cannot_run_as_it_was_meant_is_refused_before_anything_runs() -> Result<()> {
    let test = numbers().await;
    for (text, words) in [
        ("-- +goose Up\n-- +goose Dwon\nDROP TABLE t", ["2_b.sql:2:1", "no directive of goose"]),
        ("-- +goose Up\n-- goose Down\nDROP TABLE t", ["2_b.sql:2:1", "`-- +goose`"]),
        ("-- +goose Up\n-- +goose ENVSUB ON\nSELECT '${X}'", ["2_b.sql:2:1", "ENVSUB"]),
        ("-- migrate:up\n-- migrate:donw\nDROP TABLE t", ["2_b.sql:2:1", "dbmate"]),
        ("-- migrate:up\n-- migrate: down\nDROP TABLE t", ["2_b.sql:2:1", "dbmate"]),
        ("-- migrate:up transaction:no\nSELECT 1", ["2_b.sql:1:1", "transaction:false"]),
        ("-- +migrate Up quickly\nSELECT 1", ["2_b.sql:1:1", "sql-migrate"]),
        ("---- tern: enable-tx ----\nSELECT 1", ["2_b.sql:1:1", "tern"]),
        ("SELECT '{{.name}}'\n---- create above / drop below ----", ["2_b.sql:1:9", "template"]),
        ("SELECT 1;\n-- +goose Up\nSELECT 2", ["2_b.sql:1:1", "neither direction"]),
        ("SELECT 1;\n-- migrate:down\nDROP TABLE t", ["2_b.sql:1:1", "`-- migrate:up`"]),
        ("-- migrate:up\n-- migrate:down\n-- migrate:up", ["2_b.sql:3:1", "begun before"]),
        ("-- +goose Up\n-- +migrate Down\nDROP TABLE t", ["goose", "sql-migrate"]),
        ("-- +goose Up\n-- +goose StatementBegin\n-- +goose Down", ["2_b.sql:2:1", "no end"]),
        ("-- +goose Up\n-- +goose StatementEnd", ["2_b.sql:2:1", "StatementBegin"]),
        ("SELECT 1;\n-- down migration, by hand\nDROP TABLE t", ["2_b.sql:2:1", "remark"]),
        ("-- Down Migration\nDROP TABLE t", ["2_b.sql:1:1", "remark"]),
        (
            "-- Up migration\nSELECT 1;\n-- Down migration is not provided\nCREATE TABLE u ()",
            ["2_b.sql:3:1", "remark"],
        ),
        (
            "-- Up migration\nSELECT 1;\n-- Down migration\nDROP TABLE t;\n-- Up migration\nSELECT 2",
            ["2_b.sql:5:1", "begun before"],
        ),
        ("-- Up\nSELECT 1;\n-- Down\nDROP TABLE t", ["2_b.sql:3:1", "way down"]),
        ("-- Up Migration\nSELECT 1;\n-- DOWN --\nDROP TABLE t", ["2_b.sql:3:1", "way down"]),
        ("-- +goose Up\nSELECT 1;\n-- down:\nDROP TABLE t", ["2_b.sql:3:1", "way down"]),
        ("-- !Ups\nSELECT 1;\n-- !Downs\nDROP TABLE t", ["2_b.sql:3:1", "way down"]),
        ("SELECT 1;\n-- //@UNDO\nDROP TABLE t", ["2_b.sql:2:1", "way down"]),
        ("-- +goose Up\nSELECT 'a;\n-- +goose Down\nDROP TABLE t", ["2_b.sql:2:8", "unclosed"]),
    ] {
        let set = migrator(&test, &[("1_a.sql", "INSERT INTO t VALUES (1)"), ("2_b.sql", text)]);
        set.latest().await.fails(ErrorKind::Migration, &words);
        assert_eq!(stored(test.pool()).await, [0; 0]);
    }
    Ok(())
}

#[tokio::test]
async fn an_array_is_no_template() -> Result<()> {
    let test = TestDb::new().await?;
    let text = "SELECT '{{1,.5}}'::real[], '{{a,b}}'::text[]\n---- create above / drop below ----";
    assert_eq!(migrator(&test, &[("1_a.sql", text)]).latest().await?.steps().len(), 1);
    Ok(())
}

#[tokio::test]
async fn a_way_down_that_is_empty_or_doubled_is_named() -> Result<()> {
    let both = "-- migrate:up\nSELECT 1;\n-- migrate:down\nSELECT 2;";
    for (files, words) in [
        (&[("1_a.sql", "SELECT 1\n---- create above / drop below ----\n")][..], "no `down`"),
        (&[("1_a.up.sql", both), ("1_a.down.sql", "SELECT 3")], "a way down too"),
        (&[("1_a.up.sql", "SELECT 3"), ("1_a.down.sql", both)], "both directions"),
    ] {
        let test = TestDb::new().await?;
        migrator(&test, files).latest().await?;
        migrator(&test, files).down(None).await.fails(ErrorKind::Migration, &["1_a", words]);
    }
    let test = TestDb::new().await?;
    let set = migrator(&test, &[("1_a.sql", "-- migrate:up\nSELECT 1;\n-- migrate:down\n")]);
    set.latest().await?;
    assert_holds(&set.down(None).await?.warnings()[0], &["1_a.sql", "empty"]);
    Ok(())
}
