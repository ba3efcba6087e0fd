//! `verify`.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use sqltag::migrate::{Migration, Migrations, Migrator, Progress, Report, Step, VerifyOptions};
use sqltag::prelude::*;
use sqltag::testing::{TestDb, TestServer};
use sqltag::{ErrorKind, Result};

use crate::support::expect::{Fails, assert_holds};
use crate::support::fixture::{count, migrator};

const BASE: &str = "
    CREATE TYPE mood AS ENUM ('ok');
    CREATE TYPE pair AS (a int);
    CREATE DOMAIN amount AS int;
    CREATE SEQUENCE counter;
    CREATE TABLE t (id int PRIMARY KEY, n int, s varchar(9) CHECK (s IN ('a', 'b')),
                    m int CHECK (m BETWEEN 1 AND 9 AND m <> 5));
    CREATE TABLE parts (id int REFERENCES t, note text) PARTITION BY LIST (id);
    CREATE VIEW v AS SELECT id FROM t;
    CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';
    CREATE TRIGGER old BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION f();
    CREATE POLICY own ON t USING (n = 1)";

/// A way up, its way down, and what is said if that is left out.
const CHANGES: &[(&str, &str, &str)] = &[
    ("CREATE SCHEMA s", "DROP SCHEMA s", "schema s should not be there"),
    ("CREATE EXTENSION citext", "DROP EXTENSION citext", "extension citext should not"),
    (
        "CREATE TABLE u (id serial PRIMARY KEY, t int REFERENCES t, s text)",
        "DROP TABLE u",
        "table public.u should not",
    ),
    (
        "CREATE TABLE w (id int GENERATED ALWAYS AS IDENTITY)",
        "DROP TABLE w",
        "table public.w should not",
    ),
    (
        "CREATE TABLE p1 PARTITION OF parts FOR VALUES IN (1)",
        "DROP TABLE p1",
        "table public.p1 should not",
    ),
    (
        "ALTER TABLE parts DETACH PARTITION p1",
        "ALTER TABLE parts ATTACH PARTITION p1 FOR VALUES IN (1)",
        "FOR VALUES IN (1)",
    ),
    ("ALTER TABLE u DROP s", "ALTER TABLE u ADD s text", "column s of table public.u is missing"),
    (
        "ALTER TABLE u ALTER t TYPE bigint",
        "ALTER TABLE u ALTER t TYPE int",
        "has `bigint`, and should have `integer`",
    ),
    (
        "ALTER TABLE t ALTER n SET NOT NULL",
        "ALTER TABLE t ALTER n DROP NOT NULL",
        "`integer NOT NULL`",
    ),
    ("ALTER TABLE t ALTER n SET DEFAULT 7", "ALTER TABLE t ALTER n DROP DEFAULT", "DEFAULT 7"),
    (
        "ALTER TABLE w ALTER id SET INCREMENT 2",
        "ALTER TABLE w ALTER id SET INCREMENT 1",
        "INCREMENT 2",
    ),
    (
        "ALTER TABLE t ADD CONSTRAINT c CHECK (n > 0)",
        "ALTER TABLE t DROP CONSTRAINT c",
        "constraint c on table public.t",
    ),
    ("CREATE INDEX i ON t (n)", "DROP INDEX i", "index public.i should not"),
    (
        "DROP INDEX i; CREATE INDEX i ON t (n DESC)",
        "DROP INDEX i; CREATE INDEX i ON t (n)",
        "(n DESC)",
    ),
    ("ALTER TABLE t SET (fillfactor = 50)", "ALTER TABLE t RESET (fillfactor)", "fillfactor=50"),
    (
        "ALTER TABLE t ENABLE ROW LEVEL SECURITY",
        "ALTER TABLE t DISABLE ROW LEVEL SECURITY",
        "ROW LEVEL SECURITY",
    ),
    ("ALTER POLICY own ON t USING (n = 2)", "ALTER POLICY own ON t USING (n = 1)", "n = 2"),
    ("ALTER TABLE t DISABLE TRIGGER old", "ALTER TABLE t ENABLE TRIGGER old", "DISABLED"),
    (
        "CREATE OR REPLACE VIEW v AS SELECT n AS id FROM t",
        "CREATE OR REPLACE VIEW v AS SELECT id FROM t",
        "n AS id",
    ),
    ("ALTER FUNCTION f STABLE", "ALTER FUNCTION f VOLATILE", "STABLE"),
    ("ALTER SEQUENCE counter CYCLE", "ALTER SEQUENCE counter NO CYCLE", "CYCLE"),
    (
        "ALTER TYPE mood RENAME VALUE 'ok' TO 'fine'",
        "ALTER TYPE mood RENAME VALUE 'fine' TO 'ok'",
        "ENUM 'fine'",
    ),
    (
        "ALTER TYPE pair ADD ATTRIBUTE b int",
        "ALTER TYPE pair DROP ATTRIBUTE b",
        "column b of composite type",
    ),
    (
        "ALTER DOMAIN amount SET NOT NULL",
        "ALTER DOMAIN amount DROP NOT NULL",
        "DOMAIN integer NOT NULL",
    ),
    ("GRANT SELECT ON t TO PUBLIC", "REVOKE SELECT ON t FROM PUBLIC", "RIGHTS =r/"),
    ("GRANT UPDATE (n) ON t TO PUBLIC", "REVOKE UPDATE (n) ON t FROM PUBLIC", "RIGHTS =w/"),
    (
        "ALTER DEFAULT PRIVILEGES GRANT SELECT ON TABLES TO PUBLIC",
        "ALTER DEFAULT PRIVILEGES REVOKE SELECT ON TABLES FROM PUBLIC",
        "default privileges",
    ),
    ("COMMENT ON COLUMN t.n IS 'x'", "COMMENT ON COLUMN t.n IS NULL", "COMMENT 'x'"),
    ("CREATE RULE r AS ON DELETE TO t DO NOTHING", "DROP RULE r ON t", "rule r on table public.t"),
    (
        "CREATE AGGREGATE total (int) (SFUNC = int4pl, STYPE = int)",
        "DROP AGGREGATE total (int)",
        "total(integer)",
    ),
    ("CREATE COLLATION plain (LOCALE = 'C')", "DROP COLLATION plain", "collation public.plain"),
    ("CREATE STATISTICS st ON id, n FROM t", "DROP STATISTICS st", "statistics object public.st"),
];

fn changes(test: &TestDb, down_of: impl Fn(&'static str) -> &'static str) -> Migrator {
    let mut files = vec![("0_base.sql".to_owned(), BASE)];
    for (number, (up, down, _)) in (1..).zip(CHANGES) {
        files.push((format!("{number}_x.up.sql"), up));
        files.push((format!("{number}_x.down.sql"), down_of(down)));
    }
    Migrator::new(test.pool(), Migrations::from_files(files).unwrap())
}

fn names(report: &Report) -> Vec<&str> {
    report.steps().iter().map(Step::name).collect()
}

#[tokio::test]
async fn a_down_that_restores_the_schema_passes() -> Result<()> {
    let test = TestDb::new().await?;
    let report = changes(&test, |down| down).verify().await?;
    assert_eq!(report.steps().len(), CHANGES.len() + 1);
    assert_eq!(report.warnings(), ["there is no `down` to verify for `0_base`"]);
    Ok(())
}

#[tokio::test]
async fn each_thing_that_a_down_leaves_is_named() {
    let test = TestDb::new().await.unwrap();
    let error = changes(&test, |_| "SELECT").verify().await.fails(ErrorKind::Migration, &[]);
    let faults: Vec<_> = error.message().split("\n- ").skip(1).collect();
    assert_eq!(faults.len(), CHANGES.len(), "{error}");
    for (number, (fault, (.., said))) in (1..).zip(faults.iter().zip(CHANGES)) {
        assert_holds(fault, &[&format!("the `down` of `{number}_x` does not restore"), said]);
    }
    assert_eq!(faults[2].lines().count(), 2, "the parts of a table go with it: {}", faults[2]);
}

#[tokio::test]
async fn a_step_that_fails_in_any_direction_is_named() {
    let test = TestDb::new().await.unwrap();
    let files = [
        ("1_a.up.sql", "CREATE TABLE t (n int PRIMARY KEY); CREATE TABLE runs ()"),
        ("1_a.down.sql", "-- no-transaction\nDROP TABLE t; DROP TABLE typo"),
        ("2_b.up.sql", "INSERT INTO t VALUES (1)"),
        ("2_b.down.sql", "SELECT"),
        ("3_c.up.sql", "CREATE TEMP TABLE work (n int)"),
        ("3_c.down.sql", "SELECT"),
        (
            "4_d.up.sql",
            "INSERT INTO runs DEFAULT VALUES; DO 'BEGIN EXECUTE format(''COMMENT ON TABLE t IS %L'', (SELECT count(*) FROM runs)); END'",
        ),
        ("4_d.down.sql", "COMMENT ON TABLE t IS NULL"),
        ("5_e.sql", "SELECT 1 / 0"),
    ];
    let words = [
        "the `down` of `1_a` fails:\n    1_a.down.sql:2:15",
        "`2_b` fails after its `down`",
        "`4_d` makes another schema the second time",
        "`5_e` fails on a new database",
    ];
    let error = migrator(&test, &files).verify().await.fails(ErrorKind::Migration, &words);
    assert!(!error.message().contains("3_c") && !error.message().contains("repair"), "{error}");
}

#[tokio::test]
async fn init_is_compared_with_the_steps_that_it_covers() -> Result<()> {
    let test = TestDb::new().await?;
    let with_init = |init| {
        let files = [
            ("init/schema.sql", init),
            ("1_a.sql", "CREATE TABLE t (a int); COMMENT ON TABLE _sqlx_migrations IS 'x'"),
            ("2_b.sql", "ALTER TABLE t ADD b text"),
            (
                "3_c.sql",
                "-- migrate:up\nALTER TABLE t ADD c int;\n-- migrate:down\nALTER TABLE t DROP c",
            ),
        ];
        migrator(&test, &files).table("meta.history")
    };
    let report = with_init("-- last-step: 2_b\nCREATE TABLE t (b text, a int)").verify().await?;
    assert_eq!(names(&report), ["1_a", "2_b", "init", "3_c"]);
    let outdated = with_init("CREATE TABLE t (a int, b text)").verify().await;
    outdated.fails(
        ErrorKind::Migration,
        &["`init/` does not make", "column c of table public.t is missing"],
    );
    with_init("nonsense")
        .verify()
        .await
        .fails(ErrorKind::Migration, &["`init/` fails", "schema.sql:1:1"]);
    Ok(())
}

#[tokio::test]
#[ignore = "needs pg_dump"]
async fn a_dump_of_the_steps_verifies_as_their_init() -> Result<()> {
    let test = TestDb::new().await?;
    let all = CHANGES.iter().fold(BASE.to_owned(), |all, (up, ..)| format!("{all};\n{up}"));
    migrator(&test, &[("1_all.sql", &all)]).latest().await?;
    let dump = std::process::Command::new("pg_dump").args(["--schema-only", test.url()]).output();
    let dump = String::from_utf8(dump.unwrap().stdout).unwrap();
    let report = migrator(&test, &[("1_all.sql", &all), ("init/dump.sql", &dump)]).verify().await?;
    assert_eq!(names(&report), ["1_all", "init"]);
    Ok(())
}

#[tokio::test]
async fn the_server_is_left_as_it_was() -> Result<()> {
    let server = TestServer::start().await?;
    let pool = Pool::connect(server.url()).await?;
    pool.execute(sql!("CREATE TABLE t AS SELECT 1 AS n; CREATE ROLE app")).await?;
    let set = |files: &[(&str, &str)]| {
        Migrator::new(&pool, Migrations::from_files(files.iter().copied()).unwrap())
    };
    let databases = count(&pool, "pg_database").await;

    let in_rust =
        Migration::new(
            "2_b",
            |db| async move { db.execute(sql!("DELETE FROM t")).await.map(drop) },
        );
    let files = [("1_a.up.sql", "CREATE TABLE t (n int)"), ("1_a.down.sql", "DROP TABLE t")];
    let report =
        Migrator::new(&pool, Migrations::from_files(files)?.with(in_rust)?).verify().await?;
    assert_eq!(names(&report), ["1_a", "2_b"]);
    set(&[("1_a.sql", "nonsense")]).verify().await.fails(ErrorKind::Migration, &["1_a"]);

    for statement in [
        "DROP ROLE app",
        "alter /* it */ user app LOGIN",
        "ALTER DATABASE postgres SET work_mem = 1",
        "ALTER SYSTEM SET work_mem = 100",
        "GRANT pg_monitor TO app",
        "REVOKE ALL ON DATABASE postgres FROM PUBLIC",
        "COMMENT ON ROLE app IS 'x'",
        "DROP OWNED BY app",
        "UPDATE pg_database SET datconnlimit = 9",
        "DO 'BEGIN DELETE FROM pg_catalog.pg_db_role_setting; END'",
        "DO $$ BEGIN IF true THEN DROP ROLE app; END IF; END $$",
        "DO 'BEGIN EXECUTE format(''DROP ROLE %I'', ''app''); END'",
        "CREATE FUNCTION f() RETURNS void LANGUAGE sql AS 'DROP ROLE app'",
    ] {
        let refused = set(&[("1_a.up.sql", ""), ("1_a.down.sql", statement)]).verify().await;
        refused.fails(ErrorKind::Migration, &["1_a.down.sql:1:1", "whole server"]);
    }
    let harmless = "CREATE TABLE u (role text, \"user\" text); ALTER TABLE u DROP role;
                    INSERT INTO u VALUES ('drop role app'); COMMENT ON TABLE u IS 'create user';
                    GRANT SELECT ON u TO app; CREATE TABLE lo_exports (n int)";
    assert_eq!(names(&set(&[("1_a.sql", harmless)]).verify().await?), ["1_a"]);

    let throwaway = || VerifyOptions::new().throwaway_server(true);
    for statement in [
        "CREATE SERVER s FOREIGN DATA WRAPPER none",
        "INSERT INTO t SELECT 1, 2, 3, dblink_exec('')",
        "COPY t TO PROGRAM 'true'",
        "SELECT \"lo_export\"(0, '')",
    ] {
        let refused = set(&[("1_a.sql", statement)]).verify_with(throwaway()).await;
        refused.fails(ErrorKind::Migration, &["1_a.sql:1:1", "outside the server"]);
    }
    let setting = "DO 'BEGIN EXECUTE format(''ALTER DATABASE %I SET work_mem = 99'', current_database()); END'";
    let left = set(&[("1_a.up.sql", setting), ("1_a.down.sql", "")]).verify_with(throwaway()).await;
    left.fails(ErrorKind::Migration, &["setting work_mem should not"]);
    let roles = [
        ("init/a.sql", "CREATE ROLE web"),
        ("1_a.up.sql", "CREATE ROLE web"),
        ("1_a.down.sql", "SELECT"),
    ];
    let left = set(&roles).verify_with(throwaway()).await;
    assert!(!left.fails(ErrorKind::Migration, &["role web should not"]).message().contains("init"));

    assert_eq!((count(&pool, "t").await, count(&pool, "pg_database").await), (1, databases));
    let own = sql!(
        "SELECT rolname FROM pg_roles WHERE oid >= 16384 UNION ALL SELECT relname FROM pg_class WHERE oid >= 16384"
    );
    assert_eq!(pool.fetch_column::<String>(own).await?, ["app", "t"]);
    Ok(())
}

#[tokio::test]
async fn an_adopted_tools_table_in_init_is_no_difference() -> Result<()> {
    let init = "CREATE TABLE t (); CREATE TABLE schema_migrations (version text PRIMARY KEY)";
    let (test, files) =
        (TestDb::new().await?, [("init/a.sql", init), ("1_a.sql", "CREATE TABLE t ()")]);
    assert_eq!(names(&migrator(&test, &files).verify().await?), ["1_a", "init"]);
    let builds_on_init = [files[0], ("1_a.sql", "ALTER TABLE t ADD n int")];
    migrator(&test, &builds_on_init).verify().await.fails(ErrorKind::Migration, &["last-step"]);
    Ok(())
}

/// Steps named `N_x`, each with its way down.
fn pairs<'a>(steps: impl IntoIterator<Item = (&'a str, &'a str)>) -> Migrations {
    let files = (1..).zip(steps).flat_map(|(number, (up, down))| {
        [(format!("{number}_x.up.sql"), up), (format!("{number}_x.down.sql"), down)]
    });
    Migrations::from_files(files).unwrap()
}

/// What passed and what did not, in the order in which it was told.
async fn told(steps: Migrations, options: VerifyOptions) -> String {
    let (test, told) = (TestDb::new().await.unwrap(), Arc::new(Mutex::new(Vec::new())));
    let list = told.clone();
    let set = Migrator::new(test.pool(), steps).on_progress(move |progress| match progress {
        Progress::Finished(step) => list.lock().unwrap().push(step.name().to_owned()),
        Progress::Found(it) => list.lock().unwrap().push(format!("{}:{:?}", it.name(), it.kind())),
        _ => {}
    });
    let (result, told) = (set.verify_with(options).await, told.lock().unwrap().join(" "));
    assert_eq!(result.is_err(), told.contains(':'), "{result:?}");
    told
}

#[tokio::test]
async fn no_step_is_replayed_for_each_fault() -> Result<()> {
    static RUNS: AtomicUsize = AtomicUsize::new(0);
    let first = Migration::new("0_counted", |_| async {
        RUNS.fetch_add(1, Ordering::Relaxed);
        Ok(())
    });
    let steps = pairs([
        ("CREATE TABLE a (); CREATE TABLE a2 ()", "DROP TABLE a"),
        ("CREATE TABLE b (); CREATE TABLE b2 ()", "DROP TABLE b; COMMIT; DROP TABLE typo"),
        ("CREATE TABLE c (); TABLE a; TABLE b", "DROP TABLE c"),
        (
            "-- no-transaction\nCREATE TABLE d (); CREATE TABLE d2 (); VACUUM d",
            "-- no-transaction\nVACUUM d; DROP TABLE d",
        ),
        ("CREATE TABLE e (); TABLE d", "-- no-transaction\nSELECT"),
        ("CREATE TABLE f (); TABLE e", "DROP TABLE f; DROP TABLE typo"),
        ("CREATE TABLE g (); TABLE f", "DROP TABLE g"),
    ]);
    assert_eq!(
        told(steps.with(first)?, VerifyOptions::new()).await,
        "0_counted 1_x:NotRestored 2_x:DownFails 3_x 4_x:NotRestored 5_x:NotRestored 6_x:DownFails 7_x"
    );
    assert_eq!(RUNS.load(Ordering::Relaxed), 2);
    Ok(())
}

#[tokio::test]
async fn what_only_a_shared_transaction_or_an_earlier_way_down_would_break_passes() {
    let steps = pairs([
        (
            "CREATE TYPE mood AS ENUM ('ok'); CREATE TABLE p (id serial PRIMARY KEY, m mood);
             CREATE TABLE c (p int REFERENCES p INITIALLY DEFERRED)",
            "DROP TABLE c, p; DROP TYPE mood",
        ),
        ("INSERT INTO p DEFAULT VALUES", "DELETE FROM p"),
        ("INSERT INTO p DEFAULT VALUES; INSERT INTO c VALUES (2)", "DELETE FROM c"),
        ("ALTER TABLE c ADD n int", "ALTER TABLE c DROP n; INSERT INTO c VALUES (1)"),
        (
            "SET TRANSACTION ISOLATION LEVEL SERIALIZABLE",
            "SET TRANSACTION ISOLATION LEVEL SERIALIZABLE",
        ),
        ("CREATE TEMP TABLE w () ON COMMIT DROP", "CREATE TEMP TABLE w () ON COMMIT DROP"),
        ("-- no-transaction\nDISCARD ALL", "DEALLOCATE ALL"),
        ("SELECT", "INSERT INTO c VALUES (99)"),
        (
            "INSERT INTO c VALUES (7); INSERT INTO p VALUES (7)",
            "SET CONSTRAINTS ALL IMMEDIATE; DELETE FROM c WHERE p = 7; DELETE FROM p WHERE id = 7",
        ),
        ("DECLARE k CURSOR FOR SELECT", "DECLARE k CURSOR FOR SELECT"),
    ]);
    assert_eq!(
        told(steps, VerifyOptions::new()).await,
        "1_x 2_x 3_x 4_x 5_x 6_x 7_x 8_x:DownFails 9_x 10_x"
    );
}

#[tokio::test]
async fn a_way_down_in_rust_that_commits_spoils_no_later_step() -> Result<()> {
    let commits =
        Migration::new(
            "0_a",
            |db| async move { db.execute(sql!("CREATE TABLE a ()")).await.map(drop) },
        )
        .down(|db| async move {
            db.execute(sql!("DROP TABLE a; CREATE TABLE b (); COMMIT")).await.map(drop)
        });
    let steps = pairs([("CREATE TABLE IF NOT EXISTS b ()", "DROP TABLE b")]).with(commits)?;
    assert_eq!(told(steps, VerifyOptions::new()).await, "0_a:NotRestored 1_x");
    Ok(())
}

/// Only what a step has changed is read again, and a new name changes what depends on it.
#[tokio::test]
async fn a_new_name_shows_in_all_that_refers_to_it() {
    let base = "CREATE SCHEMA s; CREATE TYPE s.e AS ENUM ('a'); CREATE SEQUENCE s.q; CREATE COLLATION s.c (LOCALE = 'C');
                CREATE FUNCTION s.f() RETURNS int RETURN 1; CREATE TABLE s.p (id int PRIMARY KEY); CREATE ROLE renamed_a;
                CREATE TABLE t (a s.e[] DEFAULT '{a}', b int DEFAULT nextval('s.q') REFERENCES s.p CHECK (b > s.f()),
                                c text COLLATE s.c);
                CREATE VIEW v AS SELECT id FROM s.p; GRANT SELECT ON t TO renamed_a; COMMENT ON TABLE t IS 'x';
                CREATE TABLE child () INHERITS (t); ALTER SEQUENCE s.q OWNED BY s.p.id";
    let touch = "GRANT SELECT ON t, v, child TO PUBLIC; REVOKE SELECT ON t, v, child FROM PUBLIC";
    let mut files = vec![("0_base.sql".to_owned(), base)];
    for (number, change) in (10..).step_by(2).zip([
        "ALTER TYPE s.e RENAME VALUE 'a' TO 'b'",
        "ALTER TYPE s.e RENAME TO e2",
        "ALTER SEQUENCE s.q RENAME TO q2",
        "ALTER COLLATION s.c RENAME TO c2",
        "ALTER FUNCTION s.f RENAME TO f2",
        "ALTER TABLE s.p RENAME id TO id2",
        "ALTER TABLE s.p RENAME TO p2",
        "ALTER SCHEMA s RENAME TO s2",
        "ALTER ROLE renamed_a RENAME TO renamed_b",
        "COMMENT ON TABLE t IS NULL",
        "ALTER TABLE child NO INHERIT t",
        "ALTER TABLE t ALTER b DROP DEFAULT",
    ]) {
        files.push((format!("{number}_change.sql"), change));
        files.extend(["up", "down"].map(|way| (format!("{}_touch.{way}.sql", number + 1), touch)));
    }
    files.extend(["up", "down"].map(|way| (format!("1_touch.{way}.sql"), touch)));
    let server = TestServer::start().await.unwrap();
    let set =
        Migrator::new(&Pool::new(server.config().unwrap()), Migrations::from_files(files).unwrap());
    let report = set.verify_with(VerifyOptions::new().throwaway_server(true)).await.unwrap();
    assert_eq!(report.steps().len(), 26);
}

#[tokio::test]
async fn layout_and_the_time_of_a_run_are_no_differences() {
    let function = |body: &str| {
        format!("CREATE OR REPLACE FUNCTION f() RETURNS text LANGUAGE plpgsql AS $${body}$$")
    };
    let first = function("\nBEGIN\n  -- A  remark.\n  RETURN 'a  b';\nEND\n");
    let indented = function("BEGIN\n\n\t\t-- A remark. \n\t\tRETURN  'a  b';\n\tEND");
    let other = function("\nBEGIN\n  -- A  remark.\n  RETURN 'a b';\nEND\n");
    let view = "CREATE OR REPLACE VIEW v AS SELECT 'now'::timestamp AS a, 'now'::timestamptz AS b";
    let fixed = view.replace("'now'", "'2001-02-03 04:05:06.789'");
    let steps = pairs([
        (&*first, "DROP FUNCTION f"),
        (&other, &indented),
        (&first, &first),
        (view, "DROP VIEW v"),
        (&fixed, view),
        (view, &fixed.replace("2001", "2002")),
        ("CREATE TABLE t (a time DEFAULT '23:59:59.999')", "DROP TABLE t"),
        ("ALTER TABLE t ALTER a DROP DEFAULT", "ALTER TABLE t ALTER a SET DEFAULT '08:00:00.125'"),
    ]);
    assert_eq!(
        told(steps, VerifyOptions::new()).await,
        "1_x 2_x 3_x:NotRestored 4_x 5_x 6_x:NotRestored 7_x 8_x:NotRestored"
    );
}

#[tokio::test]
async fn only_the_chosen_steps_go_down_and_the_server_is_named() -> Result<()> {
    let steps =
        || pairs([("CREATE TABLE a ()", "nonsense"), ("TABLE a", "nonsense"), ("TABLE a", "")]);
    assert_eq!(told(steps(), VerifyOptions::new().since("2")).await, "3_x");
    assert_eq!(told(steps(), VerifyOptions::new().only(["2_x"])).await, "2_x:DownFails");
    let test = TestDb::new().await?;
    let version: String = test.pool().fetch_scalar(sql!("SHOW server_version")).await?;
    let (set, version) = (Migrator::new(test.pool(), steps()), version.split(' ').next().unwrap());
    set.verify().await.fails(ErrorKind::Migration, &[&format!("on PostgreSQL {version}")]);
    set.verify_with(VerifyOptions::new().since("9")).await.fails(ErrorKind::Migration, &["`9`"]);
    Ok(())
}

#[tokio::test]
async fn a_squashed_folder_and_its_repeatable_files_are_verified() -> Result<()> {
    let steps = Migrations::from_files([
        ("init/all.sql", "-- last-step: 2_b\nCREATE TABLE t (n int)"),
        ("3_c.up.sql", "ALTER TABLE t ADD m int"),
        ("3_c.down.sql", "ALTER TABLE t DROP m"),
        ("repeat/a.sql", "CREATE VIEW a AS SELECT m FROM t"),
        ("repeat/b.sql", "CREATE OR REPLACE VIEW b AS TABLE a"),
        ("repeat/c.sql", "TABLE typo"),
    ])?;
    assert_eq!(
        told(steps, VerifyOptions::new()).await,
        "3_c repeat/a:NotRepeatable repeat/b repeat/c:UpFails"
    );
    Ok(())
}

#[tokio::test]
async fn a_concurrent_index_is_rehearsed_and_then_tried_in_earnest() {
    let both = "CREATE INDEX CONCURRENTLY a ON t (n); CREATE UNIQUE INDEX CONCURRENTLY b ON t (n)";
    let others = both.replace(" a ", " c ").replace(" b ", " d ");
    let steps = pairs([
        ("CREATE TABLE t (n int)", "DROP TABLE t"),
        (both, "DROP INDEX CONCURRENTLY a"),
        (&others, "DROP INDEX CONCURRENTLY c, d"),
        ("DROP INDEX CONCURRENTLY a", "CREATE INDEX CONCURRENTLY a ON t (n)"),
        ("-- no-transaction\nDO 'BEGIN COMMIT; END'", ""),
        (
            "-- no-transaction\nCREATE TABLE l AS SELECT now(); INSERT INTO l SELECT now(); ALTER TABLE l ADD UNIQUE (now)",
            "DROP TABLE l",
        ),
    ]);
    assert_eq!(
        told(steps, VerifyOptions::new()).await,
        "1_x 2_x:NotRestored 3_x:DownFails 4_x 5_x 6_x"
    );
}
