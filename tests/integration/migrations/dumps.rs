//! The output of pg_dump as a migration.

use sqltag::migrate::State;
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{ErrorKind, Result};

use crate::support::expect::{Fails, assert_holds};
use crate::support::fixture::{count, migrator, numbers, states, stored};

async fn notes(test: &TestDb) -> Vec<Option<String>> {
    test.pool().fetch_column(sql!("SELECT note FROM notes ORDER BY n")).await.unwrap()
}

#[tokio::test]
async fn the_data_of_a_copy_is_loaded() -> Result<()> {
    let text = "CREATE TABLE notes (n int, note text);
COPY public.notes (n, note) FROM stdin;
1\tit's; /* \\\\. \\r\\n größe
2\t\\N
\\.
COPY notes FROM stdin;
\\.
COPY notes FROM STDIN (FORMAT csv);
3,\"a
b\"
\\.
INSERT INTO notes VALUES (4, 'last')";
    let expected = [Some("it's; /* \\. \r\n größe"), None, Some("a\nb"), Some("last")];
    for text in [text.into(), text.replace('\n', "\r\n"), format!("-- no-transaction\n{text}")] {
        let test = TestDb::new().await?;
        migrator(&test, &[("1_a.sql", &text)]).latest().await?;
        assert_eq!(notes(&test).await, expected.map(|note| note.map(String::from)));
    }
    Ok(())
}

#[tokio::test]
async fn a_copy_that_is_wrong_or_cut_short_loads_nothing() -> Result<()> {
    let test = numbers().await;
    for (data, kind, words) in [
        ("1\nx\n\\.\n", ErrorKind::Database, ["1_a.sql:2:1", "line 2 of the data"]),
        ("1\n2\n", ErrorKind::Migration, ["1_a.sql:2:1", "cut short"]),
    ] {
        let text = format!("INSERT INTO t VALUES (0);\nCOPY t FROM stdin;\n{data}");
        migrator(&test, &[("1_a.sql", &text)]).latest().await.fails(kind, &words);
        assert_eq!(stored(test.pool()).await, [0; 0]);
    }
    Ok(())
}

#[tokio::test]
async fn a_crlf_is_data_unless_the_whole_file_has_them() -> Result<()> {
    let text =
        "CREATE TABLE notes (n int, note text);\nINSERT INTO notes VALUES (1, 'a\r\nb\nc');\n";
    for saved in [text.into(), text.replace('\n', "\r\n")] {
        let test = TestDb::new().await?;
        migrator(&test, &[("1_a.sql", &saved)]).latest().await?;
        assert_eq!(notes(&test).await, [Some("a\r\nb\nc".into())]);
        let hashed = saved.replace("\r\n", "\n");
        let has_checksum = sql!(
            "SELECT FROM sqltag_migrations
             WHERE checksum = encode(sha256(convert_to({hashed.trim_end()}, 'UTF8')), 'hex')"
        );
        assert!(test.pool().exists(has_checksum).await?);
    }
    Ok(())
}

#[tokio::test]
async fn a_step_may_change_the_history_table() -> Result<()> {
    let test = TestDb::new().await?;
    let set = migrator(&test, &[("1_a.sql", "ALTER TABLE sqltag_migrations ADD note text")]);
    assert_eq!(set.latest().await?.warnings(), [""; 0]);
    test.pool().query(sql!("SELECT note FROM sqltag_migrations")).await.map(drop)
}

#[tokio::test]
async fn the_history_table_in_a_dump_is_left_out() -> Result<()> {
    let dump = "SELECT pg_catalog.set_config('search_path', '', false);
DROP TABLE IF EXISTS meta.history;
DROP SCHEMA IF EXISTS meta;
CREATE SCHEMA meta;
CREATE TABLE meta.history (id bigint NOT NULL, version text NOT NULL);
ALTER TABLE meta.history ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (SEQUENCE NAME meta.history_id_seq);
CREATE TABLE public.history (n int);
COPY meta.history (id, version) FROM stdin;
1\t7
\\.
INSERT INTO meta.history OVERRIDING SYSTEM VALUE VALUES (2, '8');
INSERT INTO public.history VALUES (1);
SELECT pg_catalog.setval('meta.history_id_seq', 70, true);
ALTER TABLE ONLY meta.history ADD CONSTRAINT history_pkey PRIMARY KEY (version);";
    let test = TestDb::new().await?;
    let set = migrator(&test, &[("1_dump.sql", dump)]).table("meta.history");
    assert_holds(&set.latest().await?.warnings()[0], &["1_dump.sql", "--exclude-table=history"]);
    assert_eq!(
        (states(&set).await, count(test.pool(), "history").await),
        (vec![State::Applied], 1)
    );
    assert_eq!(test.pool().fetch_column::<i64>(sql!("SELECT id FROM meta.history")).await?, [1]);
    Ok(())
}

#[tokio::test]
#[ignore = "needs pg_dump"]
async fn what_pg_dump_writes_is_loaded() -> Result<()> {
    let first = TestDb::new().await?;
    let schema = "CREATE TABLE notes (n serial PRIMARY KEY, note text);
        INSERT INTO notes (note) VALUES (E'a\\r\\nb\\t\\\\.\\n\\\\.\\n-- +goose Down\\n'), (NULL), ('')";
    migrator(&first, &[("7_notes.sql", schema)]).latest().await?;
    for form in ["--no-comments", "--inserts", "--quote-all-identifiers"] {
        let options = [form, "--clean", "--if-exists", first.url()];
        let dump = std::process::Command::new("pg_dump").args(options).output().unwrap();
        assert!(dump.status.success(), "{}", String::from_utf8_lossy(&dump.stderr));
        let second = TestDb::new().await?;
        let set = migrator(&second, &[("1_dump.sql", &String::from_utf8(dump.stdout).unwrap())]);
        set.latest().await?;
        assert_eq!(notes(&second).await, notes(&first).await, "{form}");
        assert_eq!(states(&set).await, [State::Applied]);
    }
    Ok(())
}

#[tokio::test]
async fn a_table_that_only_shares_the_historys_name_is_made() -> Result<()> {
    let (test, text) = (TestDb::new().await?, "CREATE TABLE history AS SELECT 1");
    migrator(&test, &[("1_a.sql", text)]).table("meta.history").latest().await?;
    assert_eq!(count(test.pool(), "public.history").await, 1);
    Ok(())
}
