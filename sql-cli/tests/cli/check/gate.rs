//! What `--types` and `--strict` find, and how comments accept it.

use crate::support::typed::{assert_marks, check, run, workspace};

const SETTINGS: [(&str, &str); 2] = [
    ("schema.sql", include_str!("../../gate/schema.sql")),
    ("sqltag.toml", include_str!("../../gate/sqltag.toml")),
];
const SAMPLE: [(&str, &str); 9] = [
    ("models/src/lib.rs", include_str!("../../gate/models.rs.txt")),
    ("app/src/main.rs", include_str!("../../gate/main.rs.txt")),
    ("app/src/comments.rs", include_str!("../../gate/comments.rs.txt")),
    ("app/src/dynamic.rs", include_str!("../../gate/dynamic.rs.txt")),
    ("app/src/nulls.rs", include_str!("../../gate/nulls.rs.txt")),
    ("app/src/rows.rs", include_str!("../../gate/rows.rs.txt")),
    ("app/src/types.rs", include_str!("../../gate/types.rs.txt")),
    ("app/src/wrappers.rs", include_str!("../../gate/wrappers.rs.txt")),
    ("app/src/writes.rs", include_str!("../../gate/writes.rs.txt")),
];
const MARKS: [(&str, &str); 5] = [
    ("//~", "failed"),
    ("--~", "failed"),
    ("//?", "unchecked"),
    ("//+", "unchecked"),
    ("//=", "unused"),
];

fn main_with(body: &str) -> String {
    format!(
        "use sqltag::prelude::*;\npub async fn f(db: &dyn Client) -> sqltag::Result<i32> {{\n{body}\n}}\nfn main() {{}}"
    )
}

#[test]
fn each_mode_finds_what_is_marked_for_it_and_nothing_else() {
    let project = workspace(&[&SETTINGS[..], &SAMPLE].concat());
    assert_marks(&check(&project, "--json").ends(1, &["diagnostics"]).json(), &SAMPLE, &MARKS);

    let strict = run(project.command("check --strict --json")).ends(1, &["\"unproved\": 0"]).json();
    assert_marks(&strict, &SAMPLE, &[&MARKS[..], &[("//^", "failed unchecked")]].concat());

    // A member alone follows its calls into the others.
    let part = check(&project, "--json app").ends(1, &["diagnostics"]).json();
    assert_marks(&part, &SAMPLE, &MARKS);
}

#[test]
fn composites_and_the_other_values_and_helpers_are_judged() {
    let sample = [("app/src/main.rs", include_str!("../../gate/values.rs.txt"))];
    let project = workspace(&sample);
    project.write("migrations/1_values.sql", include_str!("../../gate/values.sql"));
    assert_marks(&check(&project, "--json").ends(1, &["diagnostics"]).json(), &sample, &MARKS);
    let strict = run(project.command("check --strict --json")).ends(1, &["diagnostics"]).json();
    assert_marks(&strict, &sample, &[&MARKS[..], &[("//^", "failed unchecked")]].concat());
}

#[test]
fn what_is_only_unproved_fails_only_under_strict() {
    let project = workspace(&SETTINGS);
    let unproved = "db.fetch_scalar(sql!(\"SELECT secret()\")).await";
    let partial = "db.execute(sql!(\"DROP TABLE runs\")).await.map(|_| 0)";
    let foreign = "db.execute(sql!(\"SELECT {Id(1)}::int\")).await?; macro_rules! id { ($n:ident) => { #[derive(Debug, Clone, SqlType)] struct $n(i32); } } id!(Id); Ok(0)";
    let plain = "db.fetch_scalar(sql!(\"SELECT 1\")).await";
    for (comment, code, lenient, strict) in [
        ("", unproved, (0, "1 not proved"), (1, "may be NULL")),
        ("not null secret", unproved, (0, "1 checked"), (0, "1 checked")),
        ("allow partial (DDL)", unproved, (0, "accepts nothing"), (1, "may be NULL")),
        ("", partial, (1, "only the syntax"), (1, "allow partial")),
        ("allow partial (DDL)", partial, (0, "1 unchecked"), (0, "1 unchecked")),
        ("", foreign, (1, "only its own code"), (1, "[check.types]")),
        ("not null", plain, (0, "warning: this comment"), (1, "error: this comment")),
    ] {
        let comment =
            if comment.is_empty() { String::new() } else { format!("// sqltag: {comment}") };
        project.write("app/src/main.rs", &main_with(&format!("{comment}\n{code}")));
        check(&project, "--deny-unchecked").ends(lenient.0, &[lenient.1]);
        run(project.command("check --strict")).ends(strict.0, &[strict.1]);
    }
    // The names alone do not tell whether a comment is needed.
    assert_eq!(project.run("check").ends(0, &["1 checked"]).stderr, "");
}

#[test]
fn the_settings_say_how_to_check() {
    let behind_a_feature = "#[cfg(feature = \"extra\")] db.fetch_scalar::<i32>(sql!(\"SELECT secret()\")).await?; Ok(0)";
    let project = workspace(&[SETTINGS[0], ("app/src/main.rs", &main_with(behind_a_feature))]);
    for (settings, words) in [
        ("strict = true", "behind a feature"),
        ("strict = true\nfeatures = ['app/extra']", "may be NULL"),
        (
            "strict = true\ntypes.'a::B' = 'nothing'",
            "\"a::B\" = \"nothing\": the schema has no such type",
        ),
        ("strict = true\ntypes.'B<C>' = 'text'", "by its path alone"),
        ("strict = true\nnever_null = ['nothing']", "no such function"),
        ("strikt = true", "sqltag.toml:3:1: unknown field `strikt`"),
    ] {
        project.write("sqltag.toml", &format!("[check]\nschema = 'schema.sql'\n{settings}"));
        run(project.command("check app")).ends(1, &[words]);
    }
    for (settings, flag, code, words) in [
        ("strict = true", "--features app/extra", 1, "may be NULL"),
        ("strict = true\nfeatures = ['app/extra']", "--no-default-features", 1, "may be NULL"),
        ("", "--all-features", 2, "--types"),
    ] {
        project.write("sqltag.toml", &format!("[check]\nschema = 'schema.sql'\n{settings}"));
        run(project.command(&format!("check app {flag}"))).ends(code, &[words]);
    }
}

#[test]
fn each_call_of_a_wrapper_counts_and_its_body_does_not() {
    let calls = "page::<(i32,)>(db, sql!(\"SELECT 1\")).await?; page::<(i32,)>(db, sql!(\"SELECT 2\")).await?;
                 all::<(i32,)>(db, sql!(\"SELECT 3\")).await?; Ok(0)";
    let wrappers = "
        async fn page<T: FromRow>(db: &dyn Client, q: SqlQuery) -> sqltag::Result<Vec<T>> {
            all(db, sql!(\"{..q} LIMIT 1\")).await
        }
        async fn all<T: FromRow>(db: &dyn Client, q: SqlQuery) -> sqltag::Result<Vec<T>> {
            db.fetch_all(q).await
        }";
    let project = workspace(&SETTINGS);
    project.write("app/src/main.rs", &(main_with(calls) + wrappers));
    run(project.command("check --strict")).ends(0, &["3 checked, 0 failed, 0 unchecked"]);
}

#[test]
fn a_column_that_other_code_may_fill_is_only_unproved() {
    let insert = "pub async fn add(db: &dyn sqltag::Client) { let _ = db.insert(\"jobs\", sqltag::row! {}).await; }";
    let project = workspace(&[
        SETTINGS[0],
        ("sqltag.toml", "check.schema = 'schema.sql'"),
        ("models/src/lib.rs", insert),
    ]);
    for (change, code, words) in [
        ("event.row_mut().set(\"note\", 1)", 1, "is left out"),
        ("event.row_mut().set(\"name\", 1)", 0, "1 not proved"),
        ("stamp(event.row_mut())", 0, "1 not proved"),
    ] {
        let main = format!(
            "fn stamp(_: &mut sqltag::Row) {{}}
             fn main() {{ |db: sqltag::Pool| sqltag::Hooked::new(db).on_saving(\"jobs\", |event| Ok({change})); }}"
        );
        project.write("app/src/main.rs", &main);
        check(&project, "--deny-unchecked").ends(code, &[words]);
        check(&project, "--deny-unchecked models").ends(code, &[words]);
    }
}

#[test]
fn a_type_is_known_through_the_re_export_of_another_member() {
    let main = "use models::Row as _;
        use sqltag::prelude::*;
        pub async fn f(db: &dyn Client, row: Row) -> sqltag::Result<(std::time::Duration, Row)> {
            db.insert(\"jobs\", row).await?; //? not a literal
            let at = db.fetch_scalar(sql!(\"SELECT at FROM jobs\")).await?; //~ `timestamptz` | `Duration`
            Ok((at, db.fetch_one(sql!(\"TABLE jobs\")).await?))
        }
        fn main() {}";
    let project = workspace(&[SETTINGS[0], SETTINGS[1], ("app/src/main.rs", main)]);
    for library in [
        "pub use sqltag::{Error, Row}; pub use std::time::Duration;",
        "pub use sqltag::prelude::*; pub use std::time::*; pub use sqltag::Error as Failure;",
        "pub use inner::*; mod inner { pub use sqltag::{Error, Row}; pub use std::time::Duration; }",
        "pub use sqltag::Row; pub mod grid { pub struct Row; }",
    ] {
        project.write("models/src/lib.rs", library);
        assert_marks(
            &check(&project, "--strict --json").json(),
            &[("app/src/main.rs", main)],
            &MARKS,
        );
    }
}

#[test]
fn a_query_that_grows_in_many_steps_is_covered_once() {
    let project = workspace(&[("schema.sql", "CREATE TABLE t (n int)")]);
    let program = |count: usize, wrong: usize| {
        let step = |at| {
            let column = if at == wrong { "m" } else { "n" };
            format!("if let Some(n) = it.{at} {{ q = sql!(\"{{..q}} AND {column} <> {{n}}\"); }}\n")
        };
        let (types, steps) =
            ("Option<i32>,".repeat(count), String::from_iter((0..count).map(step)));
        format!(
            "use sqltag::prelude::*; fn main() {{}}
             pub async fn f(db: &dyn Client, it: ({types})) -> sqltag::Result<u64> {{
                 let mut q = sql!(\"DELETE FROM t WHERE true\"); {steps} db.execute(q).await }}"
        )
    };
    let flags = "--strict --schema schema.sql";
    project.write("app/src/main.rs", &program(30, 17));
    check(&project, flags).ends(1, &["0 checked, 1 failed", "\"m\"", "main.rs:20"]);
    project.write("app/src/main.rs", &program(30, 30));
    check(&project, flags).ends(0, &["1 checked, 0 failed, 0 unchecked"]);
}
