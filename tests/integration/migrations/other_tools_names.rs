//! Each tool's rule for a version, for its order and for the key of its history.

use sqltag::migrate::State::{Applied, Changed, HalfRun, Pending};
use sqltag::migrate::{LatestOptions, Migrations, Migrator, Repair};
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{ErrorKind, Result};

use crate::support::expect::{Fails, assert_holds};
use crate::support::fixture::{database, migrator, states};

const DBMATE: &str = "-- migrate:up";
const SQL_MIGRATE: &str = "-- +migrate Up";
const NODE: &str = "-- Up Migration";

/// Each file notes its path in the table `ran`. One that is no SQL is given as `path=text`.
fn folder(marker: &str, paths: &[&str]) -> Result<Migrations> {
    let end = if marker == NODE { "-- Down Migration\n" } else { "" };
    Migrations::from_files(paths.iter().map(|path| match path.split_once('=') {
        Some((path, text)) => (path, text.to_owned()),
        None => (*path, format!("{marker}\nINSERT INTO ran (path) VALUES ('{path}');\n{end}")),
    }))
}

fn set(test: &TestDb, marker: &str, paths: &[&str]) -> Migrator {
    Migrator::new(test.pool(), folder(marker, paths).unwrap())
}

async fn managed(history: &str) -> TestDb {
    let history = SqlQuery::dangerous_raw(history);
    database(sql!("CREATE TABLE ran (id serial, path text); {..history}")).await
}

async fn ran(test: &TestDb) -> Vec<String> {
    test.pool().fetch_column(sql!("SELECT path FROM ran ORDER BY id")).await.unwrap()
}

/// A table whose rows have these keys, in a column `key`.
fn history(table: &str, columns: &str, keys: &[&str]) -> String {
    let keys = keys.join("', '");
    format!(
        "CREATE TABLE {table} AS SELECT {columns}
         FROM unnest(ARRAY['{keys}']) WITH ORDINALITY AS keys (key, id)"
    )
}

fn dbmate(keys: &[&str]) -> String {
    history("schema_migrations", "key::varchar AS version", keys)
}

fn node(keys: &[&str]) -> String {
    history("pgmigrations", "id, key AS name, now() AS run_on", keys)
}

fn knex(keys: &[&str]) -> String {
    history("knex_migrations", "id, key AS name, 1 AS batch, now() AS migration_time", keys)
}

fn golang(version: i64, dirty: bool) -> String {
    format!(
        "CREATE TABLE schema_migrations AS SELECT {version}::bigint AS version, {dirty} AS dirty"
    )
}

/// Our table, with rows of a version, a name and the text of its file.
async fn as_released(test: &TestDb, rows: &[(&str, &str, Option<&str>)]) {
    Migrator::new(test.pool(), Migrations::new()).baseline("none").await.unwrap();
    for &(version, name, text) in rows {
        let insert = sql!(
            "INSERT INTO sqltag_migrations (version, name, batch, checksum, state, applied_at, duration_ms)
             VALUES ({version}, {name}, 1, encode(sha256(convert_to({text}, 'UTF8')), 'hex'), 'applied', now(), 1)"
        );
        test.pool().execute(insert).await.unwrap();
    }
}

#[tokio::test]
async fn the_rest_runs_once_and_in_the_order_of_the_tool() -> Result<()> {
    let prisma = "key AS migration_name, now() AS finished_at, NULL::timestamptz AS rolled_back_at,
                  now() AS started_at";
    // The tool has run the first two of each.
    let cases: [(&str, String, &[&str]); 7] = [
        (
            DBMATE,
            dbmate(&["001", "002"]),
            &[
                "001x.sql",
                "002-2024-price-rise.sql",
                "02_a.sql",
                "10_a.sql",
                "2.5_a.sql",
                "9-1.sql",
            ],
        ),
        (
            SQL_MIGRATE,
            history(
                "gorp_migrations",
                "key AS id, now() AS applied_at",
                &["01_z.sql", "1-9-a.sql"],
            ),
            &["01_z.sql", "1-9-a.sql", "1_a-b.sql", "1_a.sql", "2b.sql", "10_a.sql", "init.sql"],
        ),
        (
            NODE,
            node(&["2-2024-a", "17_a2"]),
            &["2-2024-a.sql", "17_a2.sql", "17-A10.sql", "17_b.sql", "1700000000000_c.sql"],
        ),
        (
            "",
            history("_prisma_migrations", prisma, &["1_a", "1_B"]),
            &["1_a", "1_B", "1_é", "1_f", "1-b", "10_a", "1a", "2_a", "first", "init"]
                .map(|name| &*format!("{name}/migration.sql").leak()),
        ),
        (
            "",
            history("__diesel_schema_migrations", "key AS version, now() AS run_on", &["01", "1"]),
            &["01_a/up.sql", "1_a/up.sql", "1.5_a/up.sql", "10_a/up.sql", "1-2fa_a/up.sql"],
        ),
        (
            "",
            knex(&["10_a.js", "90.ts"]),
            &["10_a.sql", "90.sql", "9_a.sql", "9_b.sql", "seed.sql", "sqltag-tool.txt=knex\n"],
        ),
        (
            "-- +goose Up",
            history(
                "goose_db_version",
                "id, key::int AS version_id, true AS is_applied, now() AS tstamp",
                &["1", "2"],
            ),
            &["+1_a.sql", "002_2024-a.sql", "9_a.sql", "10_a.sql"],
        ),
    ];
    for (marker, history, paths) in cases {
        let steps: Vec<_> = paths.iter().copied().filter(|path| !path.contains('=')).collect();
        let (old, new) = (managed(&history).await, managed("").await);
        assert_eq!(set(&old, marker, paths).adopt().await?.warnings(), [""; 0], "{paths:?}");
        for test in [&old, &new, &old] {
            set(test, marker, paths).latest().await?;
        }
        assert_eq!(ran(&new).await, steps);
        assert_eq!(ran(&old).await, steps[2..]);
    }
    Ok(())
}

#[tokio::test]
async fn a_step_has_the_version_that_its_tool_reads() -> Result<()> {
    let test = managed("").await;
    let paths = ["002-2024-price-rise.sql", "003_a.sql", "4_ours.sql=SELECT"];
    let all = set(&test, DBMATE, &paths);
    assert_eq!(all.latest_with(LatestOptions::new().to("2")).await?.steps().len(), 1);
    assert_eq!(all.status().await?.current_version(), Some("2"));
    assert_eq!(all.latest_with(LatestOptions::new().to("22024")).await?.steps(), []);
    let report = all.latest().await?;
    assert_eq!([report.steps()[0].name(), report.steps()[1].name()], ["003_a", "4_ours"]);
    let test = managed("").await;
    let diesel = set(&test, "", &["001-init/up.sql"]);
    diesel.latest().await?;
    assert_eq!(diesel.status().await?.current_version(), Some("1"));
    // dbmate would take these for one step, but they have been two for sqltag.
    let dated = folder(DBMATE, &["2024-01-03-b.sql", "2024-01-02-a.sql"])?;
    assert_eq!(dated.names().collect::<Vec<_>>(), ["2024-01-02-a", "2024-01-03-b"]);
    folder(DBMATE, &["1_a.sql", "1_b.sql"]).fails(ErrorKind::Migration, &["same version"]);
    Ok(())
}

#[tokio::test]
async fn what_was_stored_under_another_reading_stays_applied() -> Result<()> {
    let text = "-- migrate:up\nSELECT 1 / 0";
    let (ran_here, adopted) = (("22024", "002-2024-price-rise", Some(text)), ("2", "002", None));
    for rows in [&[ran_here][..], &[adopted], &[adopted, ran_here]] {
        for name in ["002-2024-price-rise.sql", "002-price-rise.sql"] {
            let test = managed("").await;
            // The next step's key is the one that the first was stored under.
            let all = migrator(&test, &[(name, text), ("22024_next.sql", DBMATE)]);
            as_released(&test, rows).await;
            let report = all.latest().await?;
            assert!(report.steps().iter().all(|step| step.name() == "22024_next"), "{report:?}");
            assert!(states(&all).await.iter().all(|state| *state == Applied), "{rows:?} {name}");
        }
    }
    Ok(())
}

#[tokio::test]
async fn adopt_refuses_while_a_pending_file_may_be_a_step_without_one() -> Result<()> {
    let sqlx = "CREATE TABLE _sqlx_migrations AS SELECT 1 AS version, 'a' AS description,
                now() AS installed_on, true AS success, sha384('SELECT 7') AS checksum";
    let cases: [(&str, String, &[&str], &str); 6] = [
        (NODE, node(&["17_a"]), &["17_b.sql"], "17_b.sql"),
        (NODE, node(&["17_a"]), &["18_a.sql"], "18_a.sql"),
        ("", knex(&["1_a.js"]), &["1_b.sql"], "1_b.sql"),
        (DBMATE, dbmate(&["1", "2"]), &["1_a.sql", "3_b.sql", "4_c.sql"], "3_b.sql"),
        (DBMATE, dbmate(&["2", "4"]), &["1_a.sql", "2_b.sql"], "1_a.sql"),
        ("", sqlx.into(), &["2_b.sql=SELECT 7"], "2_b.sql"),
    ];
    for (marker, history, paths, suspect) in cases {
        let test = managed(&history).await;
        let all = set(&test, marker, paths);
        all.adopt().await.fails(ErrorKind::Migration, &[suspect, "would run again", "empty"]);
        all.latest().await.unwrap_err();
        assert_eq!(ran(&test).await, [""; 0]);
    }
    Ok(())
}

#[tokio::test]
async fn a_step_without_a_file_that_no_pending_one_can_be_is_adopted() -> Result<()> {
    let goose = "id, key::int AS version_id, true AS is_applied, now() AS tstamp";
    let cases: [(&str, String, &[&str]); 4] = [
        (DBMATE, dbmate(&["1", "2"]), &["2_b.sql", "3_c.sql"]),
        (NODE, node(&["17_a"]), &["3_c.sql"]),
        (NODE, node(&["3_a"]), &["3_a.sql=", "3_c.sql"]),
        ("", history("goose_db_version", goose, &["2"]), &["2_b.go=", "3_c.sql"]),
    ];
    for (marker, history, paths) in cases {
        let test = managed(&history).await;
        set(&test, marker, paths).adopt().await?;
        set(&test, marker, paths).latest().await?;
        assert_eq!(ran(&test).await, ["3_c.sql"]);
    }
    Ok(())
}

#[tokio::test]
async fn a_later_file_is_not_taken_for_an_adopted_step_by_its_number_alone() -> Result<()> {
    let test = managed(&node(&["17_a"])).await;
    set(&test, NODE, &[]).adopt().await?;
    assert_eq!(states(&set(&test, NODE, &["17_a.sql"])).await, [Applied]);
    let other = set(&test, NODE, &["17_b.sql"]);
    assert_eq!(states(&other).await, [Changed]);
    other.latest().await.fails(ErrorKind::Migration, &["`17_a`", "`17_b` has never run"]);
    other.repair(Repair::One("17_b".into())).await?;
    assert_eq!(states(&other).await, [Applied]);
    Ok(())
}

#[tokio::test]
async fn a_folder_that_would_run_unlike_its_tool_is_told_to_name_it() -> Result<()> {
    let test = managed(&knex(&["1_a.js"])).await;
    let words = ["`10_c`", "`9_b`", "knex", "sqltag-tool.txt"];
    let paths = ["1_a.sql", "9_b.sql", "10_c.sql"];
    set(&test, "", &paths).adopt().await.fails(ErrorKind::Migration, &words);
    let test = managed(&knex(&["10_c.js", "9_b.js"])).await;
    assert_holds(&set(&test, "", &paths[1..]).adopt().await?.warnings().concat(), &words);

    let test = managed("CREATE TABLE schema_version AS SELECT 1 AS version").await;
    let adopted = set(&test, "", &["1_a.sql", "2_b.sql=SELECT '{{now}}'"]).adopt().await;
    adopted.fails(ErrorKind::Migration, &["2_b.sql:1:9", "template"]);
    folder("", &["sqltag-tool.txt=rails"]).fails(ErrorKind::Migration, &["`rails`", "knex"]);
    Ok(())
}

#[tokio::test]
async fn a_step_from_a_branch_runs_below_the_one_version_that_was_adopted() -> Result<()> {
    let test = managed(&golang(3, false)).await;
    set(&test, "", &["1_a.up.sql", "3_c.up.sql"]).adopt().await?;
    let merged =
        set(&test, "", &["1_a.up.sql", "2_b.up.sql", "3_c.up.sql", "4_d.up.sql", "5_e.up.sql"]);
    assert_eq!(merged.adopt().await?.steps(), []);
    test.pool().execute(sql!("UPDATE schema_migrations SET version = 5")).await?;
    merged.latest().await.fails(ErrorKind::Migration, &["applied `4_d`, `5_e` since"]);
    merged.adopt().await?;
    assert_holds(&merged.latest().await?.warnings()[0], &["`2_b`", "out of order"]);
    assert_eq!(ran(&test).await, ["2_b.up.sql"]);

    let test = managed(&golang(20, false)).await;
    let unread = set(&test, "", &["1-2_a.up.sql", "20_b.up.sql"]).adopt().await;
    unread.fails(ErrorKind::Migration, &["1-2_a.up.sql", "no file of golang-migrate"]);
    Ok(())
}

#[tokio::test]
async fn a_first_step_whose_way_down_failed_under_golang_migrate_is_half_run() -> Result<()> {
    let test = managed(&golang(-1, true)).await;
    let all = set(&test, "", &["5_a.up.sql", "6_b.up.sql"]);
    all.latest().await.fails(ErrorKind::Migration, &["adopt"]);
    assert_holds(&all.adopt().await?.warnings()[0], &["`5_a`", "its way down"]);
    assert_eq!(states(&all).await, [HalfRun, Pending]);
    all.latest().await.fails(ErrorKind::Migration, &["its way down"]);
    Ok(())
}

#[tokio::test]
async fn what_its_tool_would_not_run_as_it_is_written_is_refused() -> Result<()> {
    let test = TestDb::new().await?;
    let refused = async |files: &[(&str, &str)], words: &[&str]| {
        migrator(&test, files).latest().await.fails(ErrorKind::Migration, words);
    };
    for action in [r#"{{env "X"}}"#, r#"{{- env "X" | upper }}"#, r#"{{ template "a.sql" . }}"#] {
        refused(&[("001_a.sql", &format!("SELECT '{action}'"))], &["001_a.sql:1:9", "template"])
            .await;
    }
    for action in
        ["{{now}}", "{{.}}", "{{/* a */}}", r#"{{ "a" }}"#, "{{(now)}}", "{{\nend}}", "{{ 1 }}"]
    {
        let text = format!("SELECT '{action}'");
        for sign in [("tern.conf", ""), ("2_b.sql", "---- create above / drop below ----")] {
            refused(&[("1_a.sql", &text), sign], &["1_a.sql:1:9", "template"]).await;
        }
    }
    let above = "SELECT 1;\n-- Up Migration\nSELECT 2;";
    refused(&[("1_a.sql", &format!("{above}\n-- Down Migration\n"))], &["1_a.sql:1:1", "neither"])
        .await;
    let sign = ("2_b.sql", "-- Up Migration\n-- Down Migration");
    refused(&[("1_a.sql", above), sign], &["1_a.sql:1:1", "neither"]).await;

    let mail = [("001_a.sql", "SELECT 'Hello {{.Name}}', '{{a,b}}'::text[]")];
    assert_holds(
        &migrator(&test, &mail).latest().await?.warnings()[0],
        &["001_a.sql:1:15", "tern"],
    );
    Ok(())
}

#[tokio::test]
async fn a_file_of_flyway_in_a_folder_named_init_is_a_step() -> Result<()> {
    let paths = ["init/V1__base.sql", "later/V2__b.sql", "V3__c.sql"];
    let test = managed("").await;
    set(&test, "", &paths).latest().await?;
    assert_eq!(ran(&test).await, paths);

    let test = managed("").await;
    let all = migrator(&test, &[("init/V1__base.sql", "SELECT 1 / 0")]);
    let rows = [("init/V1__base", "init/V1__base", Some("SELECT 1 / 0")), ("init", "init", None)];
    as_released(&test, &rows).await;
    assert_eq!(all.latest().await?.steps(), []);
    assert_eq!(states(&all).await, [Applied]);

    // An earlier release left such a file alone on a database that had steps.
    let test = managed("").await;
    set(&test, "", &paths[2..]).latest().await?;
    set(&test, "", &paths).latest().await.fails(ErrorKind::Migration, &["`V1__base`", "up NAME"]);

    for ours in
        [["init/V2__all.sql=", "V2__b.sql"], ["init/V1__all.sql=-- last-step: 2", "V2__b.sql"]]
    {
        assert_eq!(folder("", &ours)?.names().collect::<Vec<_>>(), ["V2__b"]);
    }
    Ok(())
}
