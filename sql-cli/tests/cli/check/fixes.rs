//! The quick fixes of `--message-format json`. Each is applied, and has to give a crate that passes.

use std::fs;

use crate::support::fixes::{apply, before_and_after, fixes_of, messages};
use crate::support::project::Project;
use crate::support::snapshot::Snapshot;
use crate::support::typed::{self, check};

const SCHEMA: (&str, &str) = ("migrations/1_a.sql", include_str!("../../fixes/schema.sql"));
const FIRST: usize = 0;
const LAST: usize = usize::MAX;

fn write(project: &Project, samples: &[(&str, &str)]) {
    samples.iter().for_each(|(path, sample)| project.write(path, &before_and_after(sample)[0]));
}

/// Applies one fix of each finding, which has to make just the changes that the samples mark.
fn assert_fixed(project: &Project, samples: &[(&str, &str)], which: usize, flags: &str) {
    write(project, samples);
    let before = Snapshot::of(project.folder.path(), &[]);
    let ran = check(project, &format!("{flags} --message-format json"));
    before.assert_holds();
    apply(&ran, which);
    for (path, sample) in samples {
        let fixed = fs::read_to_string(project.folder.path().join(path)).unwrap();
        let [_, expected] = before_and_after(sample);
        let other = fixed.lines().zip(expected.lines()).find(|(a, b)| a != b);
        assert!(fixed == expected, "{path}: {other:#?}\n{}", ran.stderr);
    }
    let ran = check(project, &format!("{flags} --message-format json")).ends(0, &[]);
    assert!(messages(&ran).is_empty(), "{}", ran.stdout);
}

#[test]
fn the_first_fix_mends_the_code() {
    let mail = "#[derive(sqltag::FromRow)]\npub struct Mail { pub email: «String→Option<String>» }";
    let samples = [
        ("app/src/main.rs", include_str!("../../fixes/first.rs.txt")),
        ("app/query.sql", "\u{feff}SELECT «createdat→\"createdAt\"»\r\nFROM users\r\n"),
        ("models/src/lib.rs", mail),
    ];
    assert_fixed(&typed::workspace(&[SCHEMA]), &samples, FIRST, "--strict");
}

#[test]
fn the_last_fix_accepts_the_finding_in_a_file_from_windows() {
    let sample =
        format!("\u{feff}{}", include_str!("../../fixes/last.rs.txt")).replace('\n', "\r\n");
    let project = typed::workspace(&[SCHEMA]);
    assert_fixed(&project, &[("app/src/main.rs", &sample)], LAST, "--strict --indexes");
}

#[test]
fn no_fix_is_offered_that_would_not_work() {
    let source = r##"use sqltag::{fragment, prelude::*};
        #[derive(FromRow)] struct Named { id: i64, name: String }
        async fn f(db: &dyn Client) {
            db.exists(sql!(r"SELECT createdat FROM users")).await;
            db.exists(sql!("SELECT {..} FROM users", fragment::ident("nme"))).await;
            db.update("users", row! { name: "a" }, row! { emial: "a" }).await;
            db.fetch_all::<Named>(sql!("SELECT id FROM (SELECT id FROM users) AS u")).await;
            db.fetch_all::<Named>(sql!("SELECT t.id FROM users, tasks t")).await;
            db.fetch_all::<Named>(sql!("SELECT count(*) AS id FROM users")).await;
            db.fetch_all::<Named>(sql!("SELECT id FROM users UNION SELECT 1")).await;
            db.fetch_column::<String>(sql!("SELECT note AS \"a, b\" FROM tasks")).await;
            db.exists(sql!(r#"SELECT U&"nme" FROM users"#)).await;
            db.exists(sql!(r#"SELECT nme FROM users "a.b""#)).await;
            // These would change the rows, another query, or give a table's whole row.
            db.fetch_all::<Named>(sql!("SELECT DISTINCT id FROM users")).await;
            let shared = sql!("id");
            db.fetch_all::<Named>(sql!("SELECT {..shared} FROM users")).await;
            db.fetch_all::<Named>(sql!("SELECT id FROM (SELECT id FROM users) AS name")).await;
            // These would compare a column with itself.
            db.execute(sql!("DELETE FROM tasks WHERE user_id = userid")).await;
            db.execute(sql!("DELETE FROM tasks t WHERE lower(nme) IN ('a', t.name)")).await;
            db.exists(sql!("SELECT FROM tasks t JOIN users u ON t.user_id = u.user_id")).await;
            db.execute(sql!("DELETE FROM users u WHERE u.id = users.id")).await;
            let _ = "a
                b"; db.fetch_column::<String>(sql!("SELECT note FROM tasks")).await;
        }
        fn main() {}"##;
    let project = typed::workspace(&[SCHEMA, ("app/src/main.rs", source)]);
    let all = messages(&check(&project, "--message-format json").ends(1, &[]));
    assert_eq!(all.len(), 18, "{all:#?}");
    all.iter().for_each(|message| assert!(fixes_of(message).is_empty(), "{message:#}"));
}

#[test]
fn a_struct_is_given_the_fields_that_its_queries_need() {
    let samples = [
        ("app/src/main.rs", include_str!("../../fixes/structs.rs.txt")),
        ("models/src/lib.rs", include_str!("../../fixes/models.rs.txt")),
        ("models/src/text.rs", "mod code;\npub use code::*;"),
        (
            "models/src/text/code.rs",
            "#[derive(Debug, Clone, sqltag::SqlType)] pub struct Code(String);",
        ),
    ];
    let project = typed::workspace(&[SCHEMA]);
    let manifest = fs::read_to_string(project.folder.path().join("models/Cargo.toml")).unwrap();
    project.write("models/Cargo.toml", &manifest.replace("'2024'", "'2021'"));
    assert_fixed(&project, &samples, FIRST, "--strict");
}

#[test]
fn an_empty_struct_is_a_note_that_prints_its_fields_and_what_stands_in_the_way() {
    let source = r#"use sqltag::prelude::*;
        #[derive(FromRow)] struct Report {}
        #[derive(FromRow)] struct Key { id: i64 }
        async fn f(db: &dyn Client) {
            db.fetch_all::<Report>(sql!("SELECT u.id, t.id, note, place, 1 AS n FROM users u, tasks t")).await;
            db.fetch_all::<Report>(sql!("SELECT note, true AS n FROM tasks")).await;
            db.fetch_all::<Key>(sql!("SELECT *, 1 AS one FROM tasks WHERE note = name")).await;
        }
        fn main() {}"#;
    let project = typed::workspace(&[SCHEMA, ("app/src/main.rs", source)]);
    let words = [
        "3 checked, 0 failed, 0 unchecked\n",
        "note: `Report` has no fields",
        "main.rs:2:35",
        "note: Option<String>,",
        "several columns are named `id`",
        "no type here fits `place` (address)",
        "`n` has several types",
    ];
    let ran = check(&project, "--strict").ends(0, &words);
    assert!(!ran.stderr.contains("Key"), "{}", ran.stderr);

    let report = check(&project, "--json").ends(0, &[]).json();
    let [note] = &report["diagnostics"].as_array().unwrap()[..] else { panic!("{report:#}") };
    assert_eq!(note["status"], "note");
    let ran = check(&project, "--message-format json").ends(0, &[r#""success":true"#]);
    assert_eq!(Vec::from_iter(messages(&ran).iter().map(|it| &it["level"])), ["note", "help"]);
}

#[test]
fn the_types_are_those_of_the_features_that_are_on_and_of_the_settings() {
    let project = typed::workspace(&[SCHEMA]);
    project.write("sqltag.toml", "check.types = { 'crate::Place' = 'address' }");
    let manifest = fs::read_to_string(project.folder.path().join("app/Cargo.toml")).unwrap();
    // sqltag is still built with `chrono`, for the other member.
    let manifest = manifest
        .replace("\"chrono\", ", "")
        .replace("models.path = '../models'", "")
        .replace("extra = []", "extra = ['sqltag/chrono', 'dep:dates']")
        .replace("chrono = {", "dates = { package = 'chrono', optional = true,");
    project.write("app/Cargo.toml", &manifest);
    let source = r#"use sqltag::prelude::*;
        #[derive(FromRow)] struct Report {}
        async fn f(db: &dyn Client) {
            db.fetch_all::<Report>(sql!("SELECT now(), place FROM tasks")).await;
        }
        fn main() {}"#;
    project.write("app/src/main.rs", source);
    check(&project, "").ends(0, &["now: std::time::SystemTime,", "place: Option<crate::Place>,"]);
    check(&project, "--features extra").ends(0, &["now: dates::DateTime<dates::Utc>,"]);
}

#[test]
fn an_editor_is_told_why_nothing_was_checked() {
    let manifest = ("Cargo.toml", "package.name = 'app'");
    let project = Project::new(None, &[manifest, ("src/lib.rs", "")]);
    let assert_shown = |file: &str, line: u64, words: &str| {
        let ran =
            project.run("check --message-format json").ends(1, &[r#""success":false"#, words]);
        let [message] = &messages(&ran)[..] else { panic!("{}", ran.stdout) };
        let span = &message["spans"][0];
        assert!(message["message"].as_str().unwrap().contains(words), "{message:#}");
        assert!(span["file_name"].as_str().unwrap().ends_with(file), "{message:#}");
        assert_eq!((&message["level"], &span["line_start"]), (&"error".into(), &line.into()));
    };
    assert_shown("Cargo.toml", 1, "migrations");
    project.write("migrations/1_a.sql", "SELECT 1;\nCREATE TABL x ();");
    assert_shown("1_a.sql", 2, "TABL");
    project.write("sqltag.toml", "\n\n[check");
    assert_shown("sqltag.toml", 3, "unclosed table");
}
