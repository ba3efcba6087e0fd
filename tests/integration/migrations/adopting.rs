//! Other tools' histories, in the tables that those tools make.

use sqltag::migrate::State::{Applied, HalfRun, Pending};
use sqltag::migrate::{Health, LatestOptions};
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{ErrorKind, Result};

use crate::support::expect::{Fails, assert_holds};
use crate::support::fixture::{count, database, migrator, states, stored};

const FLYWAY: &str =
    "CREATE TABLE flyway_schema_history (installed_rank serial, version varchar(50),
    description varchar(200), type varchar(20), success boolean, script varchar(1000), checksum int,
    installed_by varchar(100), installed_on timestamp DEFAULT now(), execution_time int);
    INSERT INTO flyway_schema_history (version, description, type, success) VALUES";

const PRISMA: &str =
    "CREATE TABLE _prisma_migrations (migration_name varchar(255), finished_at timestamptz,
    rolled_back_at timestamptz, started_at timestamptz DEFAULT clock_timestamp(), id varchar(36));
    INSERT INTO _prisma_migrations VALUES";

const GOOSE: &str =
    "CREATE TABLE goose_db_version (id serial, version_id bigint, is_applied boolean,
    tstamp timestamp DEFAULT now()); INSERT INTO goose_db_version (version_id, is_applied) VALUES";

const PLAIN: [&str; 3] = ["001_a.sql", "002_b.sql", "003_c.sql"];

async fn managed(history: &str) -> TestDb {
    database(sql!("CREATE TABLE t (n int); {..SqlQuery::dangerous_raw(history)}")).await
}

fn files(names: [&str; 3]) -> Vec<(&str, &str)> {
    let texts =
        ["INSERT INTO t VALUES (1)", "INSERT INTO t VALUES (2)", "INSERT INTO t VALUES (3)"];
    names.into_iter().zip(texts).collect()
}

#[tokio::test]
async fn each_tools_history_is_adopted_and_refused_until_then() -> Result<()> {
    let flyway = ["V1__a.sql", "V1_1__b.sql", "V2__c.sql"];
    let sql_migrate = "(id text, applied_at timestamptz); INSERT INTO TABLE VALUES ('001_a.sql', now()), ('002_b.sql', now())";
    let in_table =
        |name: &str| format!("CREATE TABLE {name} {}", sql_migrate.replace("TABLE", name));
    let cases: [(&str, &str, [&str; 3]); 11] = [
        (
            "dbmate",
            "CREATE TABLE schema_migrations (version varchar PRIMARY KEY);
             INSERT INTO schema_migrations VALUES ('002'), ('001')",
            PLAIN,
        ),
        ("goose", &format!("{GOOSE} (0, true), (1, true), (2, true), (3, true), (3, false)"), PLAIN),
        ("sql-migrate", &in_table("gorp_migrations"), PLAIN),
        ("sql-migrate", &in_table("migrations"), PLAIN),
        ("tern", "CREATE TABLE schema_version AS SELECT 2 AS version", PLAIN),
        (
            "node-pg-migrate",
            "CREATE TABLE pgmigrations (id serial, name varchar(255), run_on timestamp DEFAULT now());
             INSERT INTO pgmigrations (name) VALUES ('1700000000001_a'), ('1700000000002_b')",
            ["1700000000001_a.sql", "1700000000002_b.sql", "1700000000003_c.sql"],
        ),
        (
            "Prisma",
            &format!(
                "{PRISMA} ('0_a', now(), NULL), ('2_b', NULL, now()), ('2_b', now(), NULL), ('3_c', NULL, now())"
            ),
            ["0_a/migration.sql", "2_b/migration.sql", "3_c/migration.sql"],
        ),
        (
            "Flyway",
            &format!(
                "{FLYWAY} ('0', '<< Flyway Schema Creation >>', 'SCHEMA', true), ('1', 'a', 'SQL', true),
                 ('1.1', 'b', 'SQL', true), (NULL, 'views', 'SQL', true), ('2', 'c', 'SQL', true),
                 ('2', 'c', 'UNDO_SQL', true), ('1.5', 'x', 'SQL', true), ('1.5', 'x', 'DELETE', true)"
            ),
            flyway,
        ),
        ("Flyway", &format!("{FLYWAY} ('1.9', '<< Flyway Baseline >>', 'BASELINE', true)"), flyway),
        (
            "refinery",
            "CREATE TABLE refinery_schema_history (version int, name varchar(255), applied_on varchar(255));
             INSERT INTO refinery_schema_history
             VALUES (1, 'a', '2024-01-02T03:04:05.123456789Z'), (2, 'b', '2024-01-02T03:04:06+00:00')",
            ["V1__a.sql", "V2__b.sql", "V3__c.sql"],
        ),
        (
            "knex-migrator",
            r#"CREATE TABLE migrations (id serial, name varchar(120), version varchar(70), "currentVersion" varchar(255));
               INSERT INTO migrations (name, version)
               VALUES ('1-tables.js', 'init'), ('2-seed.js', 'init'), ('1-a.js', '1.9'), ('1-b.js', '1.10')"#,
            ["versions/1.9/1-a.sql", "versions/1.10/1-b.sql", "versions/2.0/1-c.sql"],
        ),
    ];
    for (tool, history, names) in cases {
        let test = managed(history).await;
        let set = migrator(&test, &files(names));
        set.latest().await.fails(ErrorKind::Migration, &["adopt", tool]);
        assert!(matches!(set.health().await?, Health::Inconsistent(_)), "{tool}");
        let report = set.adopt().await?;
        assert_eq!((report.steps().len(), report.warnings().len()), (2, 0), "{tool}: {report:?}");
        assert_eq!(states(&set).await, [Applied, Applied, Pending], "{tool}");
        assert_eq!(set.latest().await?.batch(), Some(3), "{tool}");
        assert_eq!(stored(test.pool()).await, [3], "{tool}");
    }
    Ok(())
}

#[tokio::test]
async fn a_step_that_failed_under_its_tool_is_half_run() -> Result<()> {
    for history in [
        format!("{PRISMA} ('001_a', now(), NULL), ('002_b', NULL, NULL)"),
        format!("{FLYWAY} ('1', 'a', 'SQL', true), ('2', 'b', 'SQL', false)"),
    ] {
        let test = managed(&history).await;
        let set = migrator(&test, &files(PLAIN));
        let report = set.adopt().await?;
        assert_holds(&report.warnings()[0], &["`002_b`", "half-run", "repair"]);
        assert_eq!(states(&set).await, [Applied, HalfRun, Pending]);
    }
    Ok(())
}

#[tokio::test]
async fn an_adopted_two_part_file_is_not_warned_of() -> Result<()> {
    let test = managed(&format!("{GOOSE} (1, true)")).await;
    let set = migrator(&test, &[("1_a.sql", "-- +goose Up\n-- +goose Down\nDROP TABLE t")]);
    set.adopt().await?;
    assert_eq!(set.status().await?.warnings(), [""; 0]);
    Ok(())
}

#[tokio::test]
async fn of_two_histories_the_one_that_names_more_files_is_adopted() -> Result<()> {
    let old = "CREATE TABLE schema_migrations AS SELECT 1::bigint AS version, false AS dirty";
    let test = managed(&format!("{old}; {GOOSE} (1, true), (2, true)")).await;
    let set = migrator(&test, &files(PLAIN));
    assert_holds(&set.adopt().await?.warnings()[0], &["`schema_migrations`", "left out"]);
    assert_eq!(states(&set).await, [Applied, Applied, Pending]);
    Ok(())
}

#[tokio::test]
async fn a_table_under_another_name_is_known_by_its_columns() -> Result<()> {
    let moved = "CREATE SCHEMA meta; ALTER TABLE flyway_schema_history SET SCHEMA meta";
    let test = managed(&format!("{FLYWAY} ('1', 'a', 'SQL', true); {moved}")).await;
    let set = migrator(&test, &files(PLAIN));
    let advice = "adopt --from meta.flyway_schema_history";
    assert_holds(&set.status().await?.warnings()[0], &[advice]);
    assert_holds(
        &set.latest_with(LatestOptions::new().dry_run(true)).await?.warnings()[0],
        &[advice],
    );
    set.adopt().await.fails(ErrorKind::Migration, &["no history to adopt", advice]);
    set.adopt_from("t").await.fails(ErrorKind::Migration, &["`t`", "no table of"]);
    set.adopt_from("meta.flyway_schema_history").await?;
    assert_eq!(states(&set).await, [Applied, Pending, Pending]);
    Ok(())
}

#[tokio::test]
async fn a_history_of_other_migrations_does_not_stand_in_the_way() -> Result<()> {
    let rails = "CREATE TABLE schema_migrations AS SELECT '20200101000000'::varchar AS version;
                 CREATE TABLE migrations AS SELECT 1 AS id, now() AS applied_at, 'geese' AS species";
    assert_eq!(migrator(&managed(rails).await, &files(PLAIN)).latest().await?.steps().len(), 3);

    let test = managed(&format!("{GOOSE} (1, true)")).await;
    let set = migrator(&test, &files(PLAIN));
    set.latest().await.fails(ErrorKind::Migration, &["baseline none"]);
    assert_holds(&set.baseline("none").await?.warnings()[0], &["goose", "set aside"]);
    assert_eq!(set.latest().await?.steps().len(), 3);
    Ok(())
}

#[tokio::test]
async fn a_file_that_names_its_first_tools_table_finds_an_empty_one() -> Result<()> {
    for (table, column) in
        [("_sqlx_migrations", "checksum"), ("__diesel_schema_migrations", "run_on")]
    {
        let uses = format!("DO 'BEGIN DELETE FROM {table} WHERE {column} IS NULL; END'");
        let test = TestDb::new().await?;
        migrator(&test, &[("1_a.sql", &uses)])
            .latest_with(LatestOptions::new().atomic(true))
            .await?;
        assert_eq!(count(test.pool(), table).await, 0);

        let makes = format!("DROP TABLE IF EXISTS other; CREATE TABLE public.{table} (n int)");
        let test = TestDb::new().await?;
        migrator(&test, &[("1_a.sql", &format!("-- {table}"))]).latest().await?;
        let both = [("1_a.sql", &*format!("-- {table}")), ("2_b.sql", &makes)];
        assert_eq!(migrator(&test, &both).latest().await?.steps().len(), 1);
    }
    Ok(())
}

#[tokio::test]
async fn a_file_that_looks_for_such_a_table_or_makes_it_finds_none() -> Result<()> {
    for text in [
        "DO 'BEGIN IF to_regclass(''_sqlx_migrations'') IS NULL THEN CREATE TABLE u (); END IF; END'",
        "CREATE TABLE IF NOT EXISTS goose_db_version (note text); CREATE TABLE u AS SELECT note FROM goose_db_version",
    ] {
        let test = TestDb::new().await?;
        migrator(&test, &[("1_a.sql", text)]).latest().await?;
        assert_eq!(count(test.pool(), "u").await, 0);
    }
    Ok(())
}

#[tokio::test]
async fn what_the_old_tool_applies_after_the_adoption_does_not_run_twice() -> Result<()> {
    let test = managed(&format!("{GOOSE} (1, true)")).await;
    let set =
        migrator(&test, &[&files(PLAIN)[..], &[("001_a.down.sql", "DELETE FROM t")]].concat());
    set.adopt().await?;
    set.down(None).await?;
    let late = sql!("INSERT INTO goose_db_version (version_id, is_applied) VALUES (2, true)");
    test.pool().execute(late).await?;
    set.latest().await.fails(ErrorKind::Migration, &["goose", "`002_b`", "`adopt` again"]);
    assert_eq!(set.adopt().await?.steps().len(), 1);
    set.latest().await?;
    assert_eq!(stored(test.pool()).await, [1, 3]);
    Ok(())
}

#[tokio::test]
async fn a_file_that_differs_from_what_its_tool_ran_is_named() -> Result<()> {
    let ran = "'INSERT INTO t VALUES (1)'";
    for history in [
        format!(
            "CREATE TABLE _sqlx_migrations AS SELECT version, '' AS description, now() AS installed_on,
                 true AS success, sha384({ran}) AS checksum FROM generate_series(1, 2) AS version"
        ),
        format!(
            "{PRISMA} ('001_a', now(), NULL), ('002_b', now(), NULL);
             ALTER TABLE _prisma_migrations ADD checksum text DEFAULT encode(sha256({ran}), 'hex')"
        ),
    ] {
        let report = migrator(&managed(&history).await, &files(PLAIN)).adopt().await?;
        assert_eq!(report.warnings().len(), 1, "{report:?}");
        assert_holds(&report.warnings()[0], &["`002_b`", "differs"]);
    }
    Ok(())
}

#[tokio::test]
async fn a_number_within_a_release_names_no_step_outside_one() -> Result<()> {
    let history = r#"CREATE TABLE migrations AS
        SELECT 1 AS id, '1-other.js' AS name, '1.1' AS version, '' AS "currentVersion""#;
    let test = managed(history).await;
    let set = migrator(&test, &files(PLAIN)[..1]);
    assert_holds(&set.adopt().await?.warnings()[0], &["1-other.js", "no file"]);
    assert_eq!(states(&set).await, [Applied, Pending]);
    Ok(())
}

#[tokio::test]
async fn setting_a_history_aside_leaves_init_to_run() -> Result<()> {
    let test = managed(&format!("{GOOSE} (1, true)")).await;
    let set = migrator(&test, &[("init/1_a.sql", "INSERT INTO t VALUES (1)")]);
    set.baseline("none").await?;
    set.latest_with(LatestOptions::new().init(true)).await?;
    assert_eq!(stored(test.pool()).await, [1]);
    Ok(())
}
