//! `sqltag check --types`, on a workspace that cargo really checks.

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::support::project::{Project, Ran};
use crate::support::snapshot::Snapshot;
use crate::support::typed::{self, assert_marks, check, dependencies};

const SCHEMA: (&str, &str) =
    ("migrations/1_library.sql", include_str!("../../typed/migrations/1_library.sql"));
const SAMPLE: [(&str, &str); 8] = [
    ("models/src/lib.rs", include_str!("../../typed/models/lib.rs.txt")),
    ("app/queries/born.sql", include_str!("../../typed/app/queries/born.sql")),
    ("app/src/main.rs", include_str!("../../typed/app/main.rs.txt")),
    ("app/src/calls.rs", include_str!("../../typed/app/calls.rs.txt")),
    ("app/src/dynamic.rs", include_str!("../../typed/app/dynamic.rs.txt")),
    ("app/src/filters.rs", include_str!("../../typed/app/filters.rs.txt")),
    ("app/src/reads.rs", include_str!("../../typed/app/reads.rs.txt")),
    ("app/src/values.rs", include_str!("../../typed/app/values.rs.txt")),
];

fn workspace(files: &[(&str, &str)]) -> Project {
    typed::workspace(&[&[SCHEMA], files].concat())
}

fn one_function(body: &str) -> String {
    format!(
        "use sqltag::prelude::*;\npub async fn f(db: &dyn Client) -> sqltag::Result<i32> {{\n    {body}\n}}\nfn main() {{}}"
    )
}

#[test]
fn each_mistake_is_found_at_its_line_and_nothing_else_is() {
    let project = workspace(&SAMPLE);
    let before = Snapshot::of(project.folder.path(), &[]);
    let report = check(&project, "--json").ends(1, &["diagnostics"]).json();
    before.assert_holds();

    assert_marks(&report, &SAMPLE, &[("//~", "failed"), ("--~", "failed"), ("//?", "unchecked")]);

    check(&project, "--features extra").ends(1, &["`{false}` is a `bool`"]);
}

#[test]
fn an_edit_is_seen_and_no_answer_is_stale() {
    let project = workspace(&[]);
    for (column, code, summary) in [
        ("pages", 1, "1 failed"),
        ("id", 0, "1 checked"),
        ("id", 0, "1 checked"),
        ("title", 1, "1 failed"),
    ] {
        let text = one_function(&format!(
            "db.fetch_scalar(sql!(\"SELECT {column} FROM books WHERE id = {{1}}\")).await"
        ));
        project.write("app/src/main.rs", &format!("\u{feff}{}", text.replace('\n', "\r\n")));
        check(&project, "--deny-unchecked").ends(code, &[summary]);
    }
    project.write(
        "app/src/main.rs",
        &one_function("db.fetch_scalar(sql!(\"SELECT {nothing}\")).await"),
    );
    check(&project, "").ends(1, &["passes `cargo check`", "\napp/src/main.rs:3:26", "`nothing`"]);
    Project::new(None, &[SCHEMA, ("a.rs", &one_function("sql!(\"SELECT {a}\")"))])
        .run("check --types")
        .ends(1, &["no Cargo.toml"]);
}

#[test]
fn a_part_of_a_workspace_is_checked_with_what_the_rest_defines() {
    let reads = |columns: &str| {
        format!(
            "use sqltag::prelude::*;
             pub async fn f(db: &dyn Client) -> sqltag::Result<(models::Author, crate::Name)> {{
                 let author = db.fetch_one(sql!(\"SELECT {columns} FROM authors\")).await?;
                 Ok((author, db.fetch_one(sql!(\"SELECT {columns} FROM authors\")).await?))
             }}"
        )
    };
    let main = "mod db;
                #[derive(sqltag::FromRow)] pub struct Name { pub name: String }
                fn main() { sqltag::sql!(\"SELECT not_asked_about\"); }";
    let project = workspace(&[SAMPLE[0], ("app/src/main.rs", main)]);
    project.write("app/src/db.rs", &reads("id, bio"));
    check(&project, "app/src/db.rs").ends(1, &["0 checked, 2 failed, 0 unchecked", "`name`"]);
    check(&project, "app").ends(1, &["0 checked, 3 failed, 0 unchecked"]);
    project.write("app/src/db.rs", &reads("id, name, bio"));
    check(&project, "app/src/db.rs").ends(0, &["2 checked, 0 failed, 0 unchecked"]);

    // A fragment is checked in the query that it goes into, wherever that is.
    let fragment = "pub fn filter() -> sqltag::SqlQuery { sqltag::sql!(\"WHERE nme = ''\") }";
    let whole = "db.execute(sql!(\"DELETE FROM authors {..db::filter()}\")).await.map(|_| 0)";
    project.write("app/src/db.rs", fragment);
    project.write("app/src/main.rs", &(one_function(whole) + "mod db;"));
    check(&project, "app/src/db.rs").ends(1, &["0 checked, 1 failed, 0 unchecked", "db.rs:1"]);
}

#[test]
fn each_checkout_under_the_path_has_its_own_structs() {
    let main = "use sqltag::prelude::*;
                pub async fn f(db: &dyn Client) -> sqltag::Result<models::Author> {
                    db.fetch_one(sql!(\"SELECT id, name, bio FROM authors\")).await
                }
                fn main() {}";
    let project = workspace(&[SAMPLE[0], ("app/src/main.rs", main)]);
    for file in
        ["Cargo.toml", "Cargo.lock", "app/Cargo.toml", "app/src/main.rs", "models/Cargo.toml"]
    {
        let text = fs::read_to_string(project.folder.path().join(file)).unwrap();
        project.write(&format!("worktree/{file}"), &text);
    }
    project.write("worktree/models/src/lib.rs", &SAMPLE[0].1.replace("Option<String>", "String"));
    check(&project, "").ends(1, &["1 checked, 1 failed, 0 unchecked", "worktree/app/src/main.rs"]);
}

#[test]
fn findings_are_printed_as_cargo_prints_the_compilers() {
    let project = workspace(&[(
        "app/src/main.rs",
        &one_function("db.fetch_scalar(sql!(\"SELECT pages FROM books\")).await"),
    )]);
    let ran = check(&project, "--message-format json").ends(1, &[]);
    let lines: Vec<Value> =
        ran.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let [found, end] = &lines[..] else { panic!("{}", ran.stdout) };
    assert_eq!(*end, serde_json::json!({ "reason": "build-finished", "success": false }));
    assert_eq!(
        (&found["reason"], &found["target"]["name"]),
        (&"compiler-message".into(), &"app".into())
    );
    assert!(found["package_id"].as_str().unwrap().contains("/app#"));
    let (message, span) = (&found["message"], &found["message"]["spans"][0]);
    assert_eq!(
        (&message["level"], &message["children"][0]["level"]),
        (&"error".into(), &"help".into())
    );
    assert!(message["rendered"].as_str().unwrap().contains("can be NULL"));
    assert!(Path::new(span["file_name"].as_str().unwrap()).is_file());
    assert_eq!([&span["line_start"], &span["column_start"], &span["column_end"]], [3, 8, 20]);
}

#[cfg(unix)]
#[test]
fn a_compiler_that_tells_no_types_is_an_error() {
    use std::os::unix::fs::PermissionsExt;

    let project = workspace(&[(
        "app/src/main.rs",
        &one_function("db.fetch_scalar(sql!(\"SELECT 1\")).await"),
    )]);
    let rewording =
        format!("#!/bin/sh\n{:?} \"$@\" | sed 's/argument has type `/it is `a /g'", env!("CARGO"));
    project.write("cargo", &rewording);
    let cargo = project.folder.path().join("cargo");
    fs::set_permissions(&cargo, fs::Permissions::from_mode(0o755)).unwrap();
    let mut command = project.command("check --types");
    command.env("CARGO_TARGET_DIR", Path::new(env!("CARGO_TARGET_TMPDIR")).join("types"));
    let ran =
        Ran::from(command.env("CARGO", cargo).env("CARGO_NET_OFFLINE", "true").output().unwrap());
    ran.ends(1, &["does not report types", "nothing was checked"]);
}

#[test]
fn the_guide_and_the_readme_show_what_is_really_printed() {
    fn blocks<'a>(page: &'a str, fence: &str) -> Vec<&'a str> {
        page.split(&format!("```{fence}\n"))
            .skip(1)
            .filter_map(|rest| rest.split("```").next())
            .collect()
    }
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    // Read at run time, so that an edit of a page does not rebuild these tests.
    let page = |path| fs::read_to_string(root.join(path)).unwrap();
    let (guide, readme) = (&page("docs/guide.md"), &page("README.md"));
    let manifest =
        format!("package = {{ name = 'todo', edition = '2024' }}\n{}", dependencies(root));
    let project = Project::new(
        None,
        &[("Cargo.toml", &manifest), ("migrations/1_tasks.up.sql", blocks(guide, "sql")[0])],
    );
    project.write("Cargo.lock", &fs::read_to_string(root.join("Cargo.lock")).unwrap());
    let right = blocks(guide, "rust").join("\n");
    let wrong = right
        .replace("note: Option<String>", "note: String")
        .replace("note.unwrap_or_default()", "note");
    let report = blocks(readme, "rust").into_iter().find(|it| it.contains("struct Report"));
    let empty = format!("use sqltag::prelude::*;\n\n{}fn main() {{}}", report.unwrap());
    let (shown, in_readme) = (blocks(guide, "console"), blocks(readme, "console"));
    for (program, shown) in [(right, shown[0]), (wrong, shown[1]), (empty, in_readme[1])] {
        project.write("src/main.rs", &program);
        let Ran { stdout, stderr, .. } = check(&project, "");
        assert_eq!(format!("$ sqltag check --types\n{stderr}{stdout}"), shown);
    }
    assert_eq!(in_readme[0], shown[1]);
}
