//! `migrate lint`: which steps it judges, what it says, and what accepts a finding.

use serde_json::{Value, json};
use sqltag::Result;
use sqltag::prelude::*;
use sqltag::testing::{TestDb, TestServer};

use crate::support::fixes::apply;
use crate::support::project::{Project, Ran};
use crate::support::snapshot::Snapshot;

const OLD: &str =
    "CREATE TABLE a (id int PRIMARY KEY, n int, at timestamp); CREATE TABLE b (n int);
    ALTER TABLE b ADD CONSTRAINT c CHECK (n > 0) NOT VALID; CREATE VIEW v AS SELECT 1";
const LOCK: &str = "ALTER TABLE a ADD x int;";
const SCAN: &str = "ALTER TABLE b VALIDATE CONSTRAINT c;";

struct Linter {
    test: TestDb,
    project: Project,
}

impl Linter {
    async fn new() -> Result<Self> {
        let project = Project::new(None, &[("migrations/1_old.sql", OLD)]);
        Ok(Self { test: TestDb::new().await?, project })
    }

    fn run(&self, flags: &str) -> Ran {
        let line = format!("migrate lint --database-url {} {flags}", self.test.url());
        self.project.run(line.trim_end())
    }

    fn step(&self, text: &str, flags: &str) -> Ran {
        self.project.write("migrations/2_new.sql", text);
        self.run(flags)
    }
}

#[tokio::test]
async fn a_finding_names_the_work_the_lock_who_waits_and_the_safe_way() -> Result<()> {
    let linter = Linter::new().await?;
    let message = "this scans `b`, and blocks reads and writes of `a` meanwhile";
    let lock = "this takes ACCESS EXCLUSIVE on `a`, until the commit";
    let words = [
        "1 finding,",
        "Using PostgreSQL 1",
        "time zone",
        "Step 2_new",
        "error[blocks]",
        message,
        SCAN,
        LOCK,
        lock,
        "later step",
    ];
    linter.step(&format!("{LOCK}\n{SCAN}"), "").ends(1, &words.map(|it| it.trim_end_matches(';')));

    let report = linter.run("--json").ends(1, &["server", "time_zone"]).json();
    let found = &report["steps"][0]["diagnostics"][0];
    assert_eq!(
        (&found["code"], &found["line"], &report["findings"]),
        (&json!("blocks"), &json!(2), &json!(1))
    );
    assert_eq!(
        found["related"],
        json!([{ "file": "migrations/2_new.sql", "line": 1, "column": 1, "message": lock }])
    );

    let ran = linter.run("--message-format json").ends(1, &["build-finished"]);
    let first: Value = serde_json::from_str(ran.stdout.lines().next().unwrap()).unwrap();
    let spans = first["message"]["spans"].as_array().unwrap();
    let spans: Vec<_> =
        spans.iter().map(|it| json!([it["line_start"], it["is_primary"]])).collect();
    assert_eq!(spans, [json!([2, true]), json!([1, false])]);
    Ok(())
}

#[tokio::test]
async fn a_quick_fix_accepts_the_finding_of_its_own_statement() -> Result<()> {
    let linter = Linter::new().await?;
    let file = linter.project.folder.path().join("migrations/2_new.sql");
    apply(&linter.step(&format!("{LOCK}\n-- why\n  {SCAN}"), "--message-format json"), 0);
    let accepted = format!("{LOCK}\n-- why\n  -- sqltag: allow blocks\n  {SCAN}");
    assert_eq!(std::fs::read_to_string(&file).unwrap(), accepted);
    linter.run("--strict").ends(0, &["0 findings, 1 accepted"]);

    let one_line = format!("{LOCK} {SCAN}");
    apply(&linter.step(&one_line, "--message-format json").ends(1, &["blocks"]), 0);
    assert_eq!(std::fs::read_to_string(&file).unwrap(), one_line);
    Ok(())
}

#[tokio::test]
async fn each_kind_of_work_has_its_safe_way() -> Result<()> {
    let linter = Linter::new().await?;
    let all = [
        ("CREATE INDEX ON a (n)", "CREATE INDEX CONCURRENTLY"),
        ("ALTER TABLE a ADD UNIQUE (n)", "USING INDEX"),
        ("ALTER TABLE a ALTER n SET NOT NULL", "IS NOT NULL) NOT VALID"),
        ("ALTER TABLE a ADD FOREIGN KEY (n) REFERENCES a", "ADD CONSTRAINT … NOT VALID"),
        ("ALTER TABLE a ADD y serial", "add a plain column"),
        ("ALTER TABLE a ALTER n TYPE bigint", "a column of the new type"),
        ("ALTER TABLE a ADD z int NOT NULL DEFAULT 0 REFERENCES a", "ADD CONSTRAINT … NOT VALID"),
        ("DROP VIEW v; CREATE MATERIALIZED VIEW v AS TABLE b", "under another name"),
        ("REINDEX TABLE a", "REINDEX … CONCURRENTLY"),
        ("UPDATE a SET n = 1", "batches"),
    ];
    for ((sql, _), number) in all.iter().zip(2..) {
        linter.project.write(&format!("migrations/{number}_new.sql"), sql);
    }
    linter.run("--since 1").ends(1, all.map(<[_; 2]>::from).as_flattened());
    Ok(())
}

#[tokio::test]
async fn a_comment_or_a_small_table_accepts_a_finding() -> Result<()> {
    let (linter, allow) = (Linter::new().await?, "-- sqltag: allow blocks (at night)\n");
    let accepted = ["0 findings, 1 accepted"];
    linter.step(&format!("{LOCK}\n{allow}{SCAN}"), "--strict").ends(0, &accepted);
    linter.step(&format!("{allow}{LOCK}\n{SCAN}"), "--strict").ends(0, &accepted);
    // A comment about one statement's own work does not cover the next one's.
    linter
        .step(&format!("{allow}CREATE INDEX ON a (n);\n{SCAN}"), "")
        .ends(1, &["1 finding, 1 accepted"]);
    linter
        .step("-- sqltag: allow locks-rows, loses-data (a cache)\nDELETE FROM a", "")
        .ends(0, &["2 accepted"]);
    let words =
        ["1 finding", "accepts nothing", "no comment that sqltag knows", "error[loses-data]"];
    linter.step(&format!("{allow}-- sqltag: allow loss\nDROP TABLE a"), "").ends(1, &words);

    linter.project.write("sqltag.toml", "[check]\nsmall_tables = ['a']");
    linter.step("CREATE INDEX ON a (n); UPDATE a SET n = 1", "").ends(0, &["0 findings"]);
    // Its users still wait for the work on a large one, and its rows still count.
    let words = ["3 findings", "[blocks]", "[fails-with-rows]", "[loses-data]"];
    linter
        .step(&format!("{LOCK}{SCAN} ALTER TABLE a ADD y int NOT NULL; DROP TABLE a"), "")
        .ends(1, &words);
    Ok(())
}

#[tokio::test]
async fn emptying_only_a_parent_leaves_its_children_large() -> Result<()> {
    let linter = Linter::new().await?;
    linter
        .project
        .write("migrations/1_old.sql", &format!("{OLD}; CREATE TABLE child () INHERITS (a)"));
    let words = ["removes every row of `a`", "builds an index on `child`"];
    linter.step("DELETE FROM ONLY a; CREATE INDEX ON child (n)", "").ends(1, &words);
    Ok(())
}

#[tokio::test]
async fn the_rows_of_a_copy_only_look_up_their_keys() -> Result<()> {
    let linter = Linter::new().await?;
    linter.project.write("migrations/1_old.sql", &format!("{OLD}; INSERT INTO a VALUES (1)"));
    let seed = "CREATE TABLE c (a int REFERENCES a);\nCOPY c FROM stdin;\n1\n\\.\n";
    linter.step(seed, "").ends(0, &["0 findings"]);
    Ok(())
}

#[tokio::test]
async fn a_repeatable_file_is_judged_with_the_new_steps() -> Result<()> {
    let linter = Linter::new().await?;
    linter.project.write("migrations/repeat/fill.sql", "UPDATE a SET x = 1");
    linter.step(LOCK, "").ends(1, &["1 finding", "[locks-rows]", "repeat/fill.sql:1:1"]);
    Ok(())
}

#[tokio::test]
async fn code_is_partly_observed_and_fails_only_a_strict_run() -> Result<()> {
    let (linter, block) = (Linter::new().await?, "DO 'BEGIN END'");
    linter.step(block, "").ends(0, &["1 partly observed", "warning[partial]"]);
    linter.run("--strict").ends(1, &["error[partial]"]);
    linter.step(&format!("-- sqltag: allow partial\n{block}"), "--strict").ends(0, &["1 accepted"]);
    Ok(())
}

#[tokio::test]
async fn the_new_steps_are_the_newest_or_those_after_a_step_or_a_revision() -> Result<()> {
    let linter = Linter::new().await?;
    linter.project.write("migrations/3_later.sql", "CREATE TABLE later (n int)");
    linter.project.commit("v1");
    linter.run("--since v1").ends(0, &["Nothing to do"]);
    // A step from a branch runs last, whatever its number.
    linter.step("CREATE INDEX ON later (n)", "--since v1").ends(1, &["Step 2_new", "`later`"]);
    linter.step("CREATE INDEX ON a (n)", "").ends(0, &["0 findings", "Step 3_later"]);
    linter.run("--since 1_old").ends(1, &["1 finding", "Step 2_new", "Step 3_later"]);
    linter.run("--since none").ends(0, &["0 findings", "Step 1_old"]);
    linter.run("--since v2").ends(1, &["takes a step or a revision"]);

    // Neither a new name nor an edit makes a step new.
    let old = linter.project.folder.path().join("migrations/1_old.sql");
    std::fs::rename(&old, old.with_file_name("1_first.sql")).unwrap();
    linter.project.write("migrations/3_later.sql", "CREATE TABLE later (n bigint)");
    let ran =
        linter.run("--since v1").ends(1, &["1 finding", "`3_later` has been edited since v1"]);
    assert!(!ran.stderr.contains("1_first"));
    Ok(())
}

#[tokio::test]
async fn a_step_that_fails_is_reported_after_the_earlier_findings() -> Result<()> {
    let linter = Linter::new().await?;
    let words = ["2 findings", "[blocks]", "error[42703]: column \"nothing\"", "2_new.sql:2:1"];
    linter.step("CREATE INDEX ON a (n);\nSELECT nothing", "").ends(1, &words);
    assert_eq!(linter.run("--json").json()["steps"][0]["diagnostics"][1]["code"], "42703");
    let at_commit = "CREATE INDEX ON a (n); CREATE TABLE c (a int REFERENCES a INITIALLY DEFERRED); INSERT INTO c VALUES (1)";
    linter.step(at_commit, "").ends(1, &["2 findings", "[blocks]", "error[23503]"]);
    Ok(())
}

#[tokio::test]
async fn a_step_with_a_new_date_is_new() -> Result<()> {
    let linter = Linter::new().await?;
    linter.project.write("migrations/2024-02-01-000000_b/up.sql", "DROP TABLE b");
    linter.project.commit("v1");
    linter.project.git("mv migrations/2024-02-01-000000_b migrations/2024-09-01-000000_b");
    linter.run("--since v1").ends(1, &["1 finding"]);
    Ok(())
}

#[tokio::test]
async fn locks_span_the_files_of_an_atomic_run_and_a_step_with_its_hooks() -> Result<()> {
    let linter = Linter::new().await?;
    linter.project.write("migrations/3_scan.sql", SCAN);
    linter.step(LOCK, "--since 1").ends(0, &["0 findings"]);
    linter.run("--since 1 --atomic").ends(1, &["Step 3_scan", "3_scan.sql:1:1", "2_new.sql:1:1"]);
    linter.project.write("migrations/hooks/after_each.sql", "SELECT count(*) FROM b");
    linter.run("--since 1").ends(1, &["1 finding", "Step 2_new", "after_each.sql:1:1"]);
    Ok(())
}

#[tokio::test]
async fn a_step_that_init_covers_is_run_or_named() -> Result<()> {
    let linter = Linter::new().await?;
    linter.project.write("migrations/init/schema.sql", OLD);
    linter.step("CREATE INDEX ON a (n)", "").ends(1, &["1 finding"]);
    std::fs::remove_file(linter.project.folder.path().join("migrations/1_old.sql")).unwrap();
    for (last, code, words) in [("none", 1, "1 finding"), ("1_old", 1, "1 finding")] {
        linter.project.write("migrations/init/schema.sql", &format!("-- last-step: {last}\n{OLD}"));
        linter.run("").ends(code, &[words]);
    }
    let header = "-- last-step: 2_new\n-- covered-step: 1_old\n-- covered-step: 2_new";
    linter.project.write("migrations/init/schema.sql", &format!("{header}\n{OLD}"));
    linter.run("").ends(0, &["1 not observed", "`2_new` cannot be observed"]);
    linter.run("--strict").ends(1, &["1 not observed"]);
    Ok(())
}

#[tokio::test]
async fn the_servers_settings_count_and_all_else_on_it_stays() -> Result<()> {
    let server = TestServer::start().await?;
    let db = Pool::new(server.config()?);
    db.execute(sql!("CREATE TABLE a AS SELECT 1 AS kept")).await?;
    let new = "ALTER TABLE a ALTER at TYPE timestamptz";
    let project = Project::new(
        Some(server.url()),
        &[("migrations/1_old.sql", OLD), ("migrations/2_new.sql", new)],
    );
    let before = Snapshot::of(project.folder.path(), &[]);
    let lint = || project.run(&format!("migrate lint --database-url {}", server.url()));
    std::thread::scope(|scope| {
        let at_once = [(); 3].map(|()| scope.spawn(lint));
        at_once.map(|run| run.join().unwrap().ends(0, &["time zone UTC"]))
    });
    db.execute(sql!("ALTER ROLE ALL SET TimeZone = 'Europe/Berlin'")).await?;
    lint().ends(1, &["time zone Europe/Berlin", "rewrites `a`"]);
    db.execute(sql!("ALTER ROLE ALL SET track_counts = off")).await?;
    lint().ends(1, &["`track_counts` is off"]);

    before.assert_holds();
    assert_eq!(db.fetch_one::<(i32,)>(sql!("TABLE a")).await?, (1,));
    assert_eq!(db.fetch_scalar::<i64>(sql!("SELECT count(*) FROM pg_database")).await?, 3);
    Ok(())
}
