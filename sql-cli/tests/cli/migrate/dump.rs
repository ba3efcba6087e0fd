//! `dump`, and the squash that follows it.

use std::fs;

use sqltag::Result;
use sqltag::prelude::*;
use sqltag::testing::TestDb;

use crate::support::project::{Project, Ran};

const STEPS: [(&str, &str); 3] = [
    (
        "migrations/1_users.sql",
        r"CREATE EXTENSION citext; CREATE SCHEMA IF NOT EXISTS meta_too;
          CREATE TABLE users (id uuid PRIMARY KEY DEFAULT gen_random_uuid(), n int GENERATED ALWAYS AS IDENTITY,
              name citext, twice int GENERATED ALWAYS AS (n * 2) STORED, made timestamptz DEFAULT now(), day date DEFAULT now());
          CREATE TABLE notes (author uuid REFERENCES users, note text);
          CREATE TABLE codes (id serial, code text);
          CREATE VIEW built AS SELECT 'now'::timestamptz AS at;
          INSERT INTO users (name) VALUES ('Ada'), (NULL);
          INSERT INTO notes SELECT id, E'it''s\t\\v\013\\N\r\n' FROM users WHERE n = 1;
          INSERT INTO codes (code) SELECT 'c' || n FROM generate_series(1, 10) AS n; UPDATE codes SET code = 'x' WHERE id = 2",
    ),
    (
        "migrations/2_rights.sql",
        "GRANT SELECT ON users TO PUBLIC; ALTER DEFAULT PRIVILEGES GRANT SELECT ON TABLES TO PUBLIC;
         DO 'BEGIN EXECUTE format(''ALTER DATABASE %I SET work_mem = 777'', current_database()); END'",
    ),
    ("migrations/repeat/v.sql", "CREATE OR REPLACE VIEW repeated AS SELECT name FROM users"),
];

const FILE: &str = "migrations/init/schema.sql";

fn dumped(project: &Project) -> String {
    fs::read_to_string(project.folder.path().join(FILE)).unwrap()
}

/// Runs it on the server of `test`, so that none has to start.
fn dump(project: &Project, test: &TestDb) -> Ran {
    project.run(&format!("migrate dump --database-url {}", test.url()))
}

#[tokio::test]
#[ignore = "needs pg_dump"]
async fn the_same_steps_give_the_same_file_and_can_then_be_deleted() -> Result<()> {
    let (old, new) = (TestDb::new().await?, TestDb::new().await?);
    let (project, twin) = (Project::new(Some(old.url()), &STEPS), Project::new(None, &STEPS));
    project.write("sqltag.toml", "table = 'meta_too.history'");
    project.run("migrate latest").ends(0, &[]);
    let ran = project.run("migrate dump").ends(0, &["Wrote", "up to 2_rights", "latest --init"]);
    assert!(!ran.stderr.contains("warning"), "{}", ran.stderr);
    twin.run("migrate dump").ends(0, &["throwaway"]);
    let text = dumped(&project);
    assert_eq!(text, dumped(&twin));
    assert!(
        text.starts_with("-- last-step: 2_rights\n") && text.contains("1\tc1\n2\tx\n3\tc3\n"),
        "{text}"
    );
    assert!(!["postgres", "repeated", "history"].iter().any(|word| text.contains(word)), "{text}");
    project.run("migrate verify").ends(0, &["Verified init"]);

    STEPS[..2]
        .iter()
        .for_each(|(path, _)| fs::remove_file(project.folder.path().join(path)).unwrap());
    project.run("migrate dump").ends(0, &["Unchanged"]);
    project.write("migrations/3_more.sql", "INSERT INTO codes (code) VALUES ('more')");
    project.run("migrate dump").ends(0, &["Wrote", "up to 3_more"]);
    for test in [&old, &new] {
        project.run(&format!("migrate latest --init --database-url {}", test.url())).ends(0, &[]);
        let facts = sql!(
            "SELECT note, twice, made > now() - interval '1 hour', current_setting('work_mem'),
                    (SELECT max(id) FROM codes), (SELECT count(*) FROM repeated WHERE name IS NULL)
             FROM notes JOIN users ON author = id"
        );
        let found: (String, i32, bool, String, i32, i64) =
            Pool::connect(test.url()).await?.fetch_one(facts).await?;
        assert_eq!(found, ("it's\t\\v\x0b\\N\r\n".into(), 2, true, "777kB".into(), 11, 1));
    }
    Ok(())
}

#[test]
#[ignore = "needs pg_dump"]
fn the_roles_that_steps_make_are_in_the_dump_and_a_random_value_is_named() {
    let step = "CREATE ROLE readers; CREATE ROLE web LOGIN PASSWORD 'secret' CONNECTION LIMIT 3 IN ROLE readers;
                ALTER ROLE web SET search_path = a, public;
                CREATE TABLE keys AS SELECT md5(random()::text) AS key;
                ALTER TABLE keys OWNER TO web; GRANT SELECT ON keys TO readers";
    let project = Project::new(None, &[("migrations/1_a.sql", step)]);
    project
        .run("migrate dump")
        .ends(0, &["Wrote", "password of the role `web`", "`key` of `public.keys`", "chance"]);
    let text = dumped(&project);
    assert!(
        text.contains("OWNER TO web") && !text.contains("PASSWORD") && !text.contains("postgres"),
        "{text}"
    );
}

#[tokio::test]
#[ignore = "needs pg_dump"]
async fn a_dump_that_is_not_the_schema_of_the_steps_is_not_written() -> Result<()> {
    let hook = ("migrations/hooks/init/before.sql", "CREATE TABLE extra ()");
    let project = Project::new(None, &[("migrations/1_a.sql", "CREATE TABLE a ()"), hook]);
    dump(&project, &TestDb::new().await?).ends(1, &["nothing was written", "public.extra"]);
    assert!(!project.folder.path().join("migrations/init").exists());
    Ok(())
}

#[tokio::test]
#[ignore = "needs pg_dump"]
async fn a_dump_is_replaced_only_while_it_is_as_it_was_written() -> Result<()> {
    let test = TestDb::new().await?;
    let others =
        [("migrations/init/README.md", "Ours."), ("migrations/1_a.sql", "CREATE TABLE a ()")];
    let project = Project::new(None, &others);
    dump(&project, &test).ends(0, &["Wrote"]);
    let text = dumped(&project);
    project.write(FILE, &format!("\u{feff}{}", text.replace('\n', "\r\n")));
    dump(&project, &test).ends(0, &["Unchanged"]);
    for edited in [format!("{text}CREATE TABLE mine ();"), format!("-- A note of mine.\n{text}")] {
        project.write(FILE, &edited);
        dump(&project, &test).ends(1, &["left alone", "-- dump: replace"]);
        assert_eq!(dumped(&project), edited);
    }
    // The steps alone would not make what the file holds.
    for top in ["", "-- last-step: none", "-- last-step: 1_a"] {
        project.write(FILE, &format!("-- dump: replace\n{top}\nCREATE TABLE mine ();"));
        dump(&project, &test).ends(1, &["would be lost", "delete the files", "0_base"]);
    }
    project.write(FILE, "-- dump: replace\n-- last-step: 0_base\nCREATE TABLE mine ();");
    dump(&project, &test).ends(0, &["Wrote"]);
    dump(&project, &test).ends(0, &["Unchanged"]);
    assert!(
        ["public.mine", "public.a", "0_base (and earlier)"]
            .iter()
            .all(|it| dumped(&project).contains(it))
    );
    assert_eq!(fs::read_dir(project.folder.path().join("migrations/init")).unwrap().count(), 2);
    for (path, text) in others {
        assert_eq!(fs::read_to_string(project.folder.path().join(path)).unwrap(), text);
    }
    Ok(())
}

#[test]
#[cfg(unix)]
fn dump_touches_no_file_that_it_did_not_write() {
    use crate::support::snapshot::Snapshot;

    let step = ("migrations/1_a.sql", "CREATE TABLE a ()");
    for (path, words) in [(FILE, "left alone"), ("migrations/init/seed.sql", "did not write it")] {
        let project = Project::new(None, &[step, (path, "-- last-step: 1_a\nCREATE TABLE a ()")]);
        let before = Snapshot::of(project.folder.path(), &[]);
        project.run("migrate dump").ends(1, &[path, words]);
        before.assert_holds();
    }
    for (link, target) in [(FILE, "../../theirs/schema.sql"), ("migrations/init", "../theirs")] {
        let project = Project::new(None, &[step, ("theirs/schema.sql", "-- dump: replace")]);
        let link = project.folder.path().join(link);
        fs::create_dir_all(link.parent().unwrap()).unwrap();
        std::os::unix::fs::symlink(target, link).unwrap();
        let before = Snapshot::of(project.folder.path(), &[]);
        project.run("migrate dump").ends(1, &["is a link"]);
        before.assert_holds();
    }
}

#[tokio::test]
#[ignore = "needs pg_dump"]
async fn fixed_rows_stay_fixed_and_none_comes_twice() -> Result<()> {
    let step = "CREATE TABLE calendar AS SELECT current_date + n AS day, date_trunc('day', now()) + n * interval '1 day' AS at
                FROM generate_series(-2, 2) AS n;
                CREATE TABLE e (id uuid DEFAULT gen_random_uuid(), n int) PARTITION BY HASH (id);
                CREATE TABLE e0 PARTITION OF e FOR VALUES WITH (MODULUS 2, REMAINDER 0);
                CREATE TABLE e1 PARTITION OF e FOR VALUES WITH (MODULUS 2, REMAINDER 1);
                INSERT INTO e (n) SELECT generate_series(1, 30);
                CREATE TABLE today AS SELECT current_date AS day";
    let hook = ("migrations/hooks/after.sql", "INSERT INTO e (n) VALUES (0)");
    let today = jiff::Timestamp::now().strftime("%F");
    let step = &*format!("{step}; CREATE TABLE spelled_out AS SELECT date '{today}' AS day");
    let test = TestDb::new().await?;
    let project = Project::new(Some(test.url()), &[("migrations/1_a.sql", step), hook]);
    dump(&project, &test).ends(0, &["Wrote"]);
    dump(&project, &test).ends(0, &["Unchanged"]);
    assert_eq!(dumped(&project).matches("CURRENT_").count(), 1);
    fs::remove_file(project.folder.path().join("migrations/1_a.sql")).unwrap();
    project.write("migrations/hooks/init/after_each.sql", hook.1);
    dump(&project, &test).ends(0, &["Unchanged"]);
    project.run("migrate latest --init").ends(0, &[]);
    assert_eq!(test.pool().fetch_scalar::<i64>(sql!("SELECT count(*) FROM e")).await?, 32);
    Ok(())
}

#[tokio::test]
#[ignore = "needs pg_dump"]
async fn a_database_from_the_dump_has_what_one_from_the_steps_has() -> Result<()> {
    let step = "CREATE EXTENSION citext VERSION '1.5'; CREATE TABLE t (n int, e citext, s text);
        CREATE FUNCTION total() RETURNS bigint LANGUAGE sql AS 'SELECT count(*) FROM public.t';
        CREATE MATERIALIZED VIEW m AS SELECT total();
        CREATE TRIGGER g BEFORE UPDATE ON t FOR EACH ROW WHEN (old.e IS DISTINCT FROM new.e)
            EXECUTE FUNCTION suppress_redundant_updates_trigger();
        CREATE VIEW u AS SELECT * FROM (SELECT 'a' AS k, 1 AS n, true AS b UNION SELECT 'b', NULL, false) AS s;
        INSERT INTO t VALUES (1, 'a', 'Re: '), (2, 'b', '');
        CREATE TABLE times (own timestamptz UNIQUE, utc timestamp, local timestamp, seconds bigint);
        INSERT INTO times SELECT clock_timestamp(), now() AT TIME ZONE 'UTC', now(), extract(epoch FROM now())
        FROM generate_series(1, 2), LATERAL pg_sleep(0.01 * generate_series);
        CREATE TABLE refs (at timestamptz REFERENCES times (own)); INSERT INTO refs SELECT max(own) FROM times;
        CREATE TABLE trials AS SELECT current_date + 30 AS ends;
        DO 'BEGIN EXECUTE format(''REVOKE CONNECT ON DATABASE %I FROM PUBLIC'', current_database()); END'";
    let (test, project) =
        (TestDb::new().await?, Project::new(None, &[("migrations/1_a.sql", step)]));
    let ran = project.run("migrate dump").ends(0, &["Wrote", "`ends` of `public.trials`"]);
    assert_eq!(ran.stderr.matches("warning").count(), 1, "{}", ran.stderr);
    project.write(
        FILE,
        &dumped(&project).lines().flat_map(|line| [line.trim_end(), "\n"]).collect::<String>(),
    );
    project.write("migrations/hooks/before.sql", "SET TIME ZONE 'Asia/Tokyo'");
    project.run(&format!("migrate init --database-url {}", test.url())).ends(0, &[]);
    let facts = sql!(
        "SELECT ARRAY(SELECT s FROM t ORDER BY n), (SELECT total FROM m), has_database_privilege('public', current_database(), 'CONNECT'),
                (SELECT bool_and(round(extract(epoch FROM local - utc) / 3600) = 9 AND abs(seconds - extract(epoch FROM own)) < 1) FROM times)"
    );
    let found: (Vec<String>, i64, bool, bool) = test.pool().fetch_one(facts).await?;
    assert_eq!(found, (vec!["Re: ".into(), String::new()], 2, false, true));
    Ok(())
}

#[tokio::test]
#[ignore = "needs pg_dump"]
async fn a_dump_hides_no_step_that_was_lost_or_edited() -> Result<()> {
    let test = TestDb::new().await?;
    let steps = ["1_a", "2_b", "3_c"]
        .map(|name| (format!("migrations/{name}.sql"), format!("CREATE TABLE t{name} ()")));
    let project =
        Project::new(Some(test.url()), &steps.each_ref().map(|(path, text)| (&**path, &**text)));
    project.run("migrate latest").ends(0, &[]);
    fs::remove_file(project.folder.path().join(&steps[1].0)).unwrap();
    dump(&project, &test).ends(0, &["Wrote"]);
    fs::remove_file(project.folder.path().join(&steps[0].0)).unwrap();
    project.run("migrate health").ends(5, &["`2_b`", "missing"]);
    project.write(&steps[2].0, "CREATE TABLE other ()");
    dump(&project, &test).ends(1, &["`3_c` was edited"]);
    let new = TestDb::new().await?;
    project
        .run(&format!("migrate latest --init --database-url {}", new.url()))
        .ends(1, &["`3_c` was edited"]);
    Ok(())
}

#[tokio::test]
#[ignore = "needs pg_dump"]
async fn a_dump_keeps_what_it_built_on_when_the_last_deleted_file_is_back() -> Result<()> {
    let test = TestDb::new().await?;
    let base = "-- last-step: 5_c\n-- dump: replace\nCREATE TABLE a (); CREATE TABLE c ()";
    let project = Project::new(None, &[(FILE, base)]);
    dump(&project, &test).ends(0, &["Wrote"]);
    project.write("migrations/5_c.sql", "CREATE TABLE c ()");
    dump(&project, &test).ends(0, &["Unchanged"]);
    project.run(&format!("migrate verify --database-url {}", test.url())).ends(0, &[]);
    Ok(())
}

#[tokio::test]
#[ignore = "needs pg_dump"]
async fn a_date_that_both_runs_have_computed_is_named() -> Result<()> {
    let test = TestDb::new().await?;
    let partition = "CREATE TABLE t (day date) PARTITION BY RANGE (day);
        DO $$ BEGIN EXECUTE format('CREATE TABLE this_year PARTITION OF t FOR VALUES FROM (MINVALUE) TO (%L)',
            date_trunc('year', now() AT TIME ZONE 'UTC') + interval '1 year'); END $$";
    for (hook, step, is_named) in [
        ("SET TIME ZONE 'Asia/Tokyo'", "CREATE TABLE t AS SELECT current_date + 30 AS ends", true),
        ("", partition, true),
        ("", "CREATE TABLE t AS SELECT date '2999-01-01' AS a, date 'Jan 2 1999' AS b", false),
    ] {
        let files = [("migrations/hooks/before.sql", hook), ("migrations/1_a.sql", step)];
        let project = Project::new(None, &files);
        for verb in ["Wrote", "Unchanged"] {
            let ran = dump(&project, &test).ends(0, &[verb]);
            assert_eq!(ran.stderr.contains("no file spells out"), is_named, "{}", ran.stderr);
        }
    }
    Ok(())
}
