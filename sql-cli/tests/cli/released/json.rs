//! The JSON that the command prints. An added field passes, and one that is gone or retyped does not.

use std::fs;

use serde_json::{Value, json};
use sqltag::Result;
use sqltag::prelude::*;
use sqltag::testing::TestDb;

use crate::support::project::{Project, Ran};

/// Stands for any string, where the wording is free to change.
const TEXT: &str = "(any text)";

/// Asserts that `found` has all that `expected` has. A field that is `null` must still be there.
#[track_caller]
fn assert_holds(found: &Value, expected: &Value) {
    match (found, expected) {
        (Value::Object(fields), Value::Object(expected)) => {
            for (key, expected) in expected {
                let Some(field) = fields.get(key) else { panic!("no `{key}` in {found:#}") };
                assert_holds(field, expected);
            }
        }
        (Value::Array(items), Value::Array(expected)) if items.len() == expected.len() => {
            items.iter().zip(expected).for_each(|(item, expected)| assert_holds(item, expected));
        }
        (Value::String(_), _) if expected == TEXT => {}
        _ => assert_eq!(found, expected),
    }
}

#[tokio::test]
async fn status_gives_each_field_of_a_step_in_each_state() -> Result<()> {
    let test = TestDb::new().await?;
    let project = Project::new(Some(test.url()), &[("migrations/1_a.sql", "")]);
    let status = || project.run("migrate status --json").ends(0, &[]).json();
    let pending = |name| {
        json!({
            "name": name, "state": "pending", "batch": null, "applied_at": null, "duration_ms": null,
        })
    };
    let new = json!({ "current_version": null, "migrations": [pending("1_a")], "warnings": [] });
    assert_holds(&status(), &new);

    project.write("migrations/2_b.sql", "");
    project.write("migrations/3_c.sql", "");
    project.write("migrations/4_d.sql", "-- no-transaction\nSELECT 1 / 0");
    project.write("migrations/5_e.sql", "");
    project.run("migrate latest").ends(1, &[]);
    fs::remove_file(project.folder.path().join("migrations/2_b.sql")).unwrap();
    project.write("migrations/3_c.sql", "SELECT 1");
    project.write("migrations/6_f.js", "");
    let stamp = sql!("applied_at = '2020-01-02 03:04:05.25+00', duration_ms = 7");
    test.pool().execute(sql!("UPDATE sqltag_migrations SET {..stamp}")).await?;

    let ran = |name, state| {
        json!({
            "name": name, "state": state, "batch": 1,
            "applied_at": "2020-01-02T03:04:05Z", "duration_ms": 7,
        })
    };
    let migrations = [
        ran("2_b", "missing"),
        ran("1_a", "applied"),
        ran("3_c", "changed"),
        ran("4_d", "half-run"),
        pending("5_e"),
    ];
    let expected = json!({ "current_version": "3", "migrations": migrations, "warnings": [TEXT] });
    assert_holds(&status(), &expected);
    Ok(())
}

/// A query that is right, two that fail with and without a hint, and one that is unchecked.
const QUERIES: &str = r#"fn f(part: SqlQuery) {
sql!("SELECT 1");
sql!("SELECT relnam FROM pg_class");
sql!("TABLE nowhere");
sql!("SELECT {..part}");
}"#;

const MANIFEST: &str = "[package]\nname = 'app'\nedition = '2024'\n[workspace]";

fn check(project: &Project, test: &TestDb, flags: &str) -> Ran {
    project.run(&format!("check --database-url {} {flags}", test.url()))
}

#[tokio::test]
async fn check_gives_each_field_of_each_kind_of_finding() -> Result<()> {
    let test = TestDb::new().await?;
    let project = Project::new(None, &[("lib.rs", QUERIES)]);
    let finding = |status, line, column, code: Option<&str>, hint: Option<&str>| {
        json!({
            "status": status, "file": "lib.rs", "line": line, "column": column,
            "message": TEXT, "code": code, "hint": hint,
        })
    };
    let diagnostics = [
        finding("failed", 3, 14, Some("42703"), Some(TEXT)),
        finding("failed", 4, 13, Some("42P01"), None),
        finding("unchecked", 5, 1, None, None),
    ];
    let expected = json!({ "checked": 1, "failed": 2, "unchecked": 1, "diagnostics": diagnostics });
    assert_holds(&check(&project, &test, "--json").ends(1, &[]).json(), &expected);

    project.write("lib.rs", "");
    let expected = json!({ "checked": 0, "failed": 0, "unchecked": 0, "diagnostics": [] });
    assert_holds(&check(&project, &test, "--json").ends(0, &[]).json(), &expected);
    Ok(())
}

fn lines(ran: Ran) -> Value {
    ran.stdout.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()).collect()
}

#[tokio::test]
async fn check_gives_a_finding_as_cargo_gives_a_message() -> Result<()> {
    let test = TestDb::new().await?;
    let source = "fn f() {\nsql!(\"SELECT relnam FROM pg_class\");\n}";
    let project = Project::new(None, &[("Cargo.toml", MANIFEST), ("src/lib.rs", source)]);
    let path = |file| project.folder.path().join(file).canonicalize().unwrap();
    let span = json!({
        "file_name": path("src/lib.rs"), "byte_start": 22, "byte_end": 28,
        "line_start": 2, "line_end": 2, "column_start": 14, "column_end": 20,
        "is_primary": true, "text": [], "label": null,
        "suggested_replacement": null, "suggestion_applicability": null, "expansion": null,
    });
    let help = json!({
        "message": TEXT, "code": null, "level": "help", "spans": [], "children": [], "rendered": null,
    });
    let finding = json!({
        "reason": "compiler-message", "package_id": TEXT, "manifest_path": path("Cargo.toml"),
        "target": {
            "name": "app", "kind": ["lib"], "crate_types": ["lib"], "src_path": path("src/lib.rs"),
        },
        "message": {
            "$message_type": "diagnostic", "message": TEXT, "level": "error", "rendered": TEXT,
            "code": { "code": "42703", "explanation": null }, "spans": [span], "children": [help],
        },
    });
    let end = json!({ "reason": "build-finished", "success": false });
    let mut found = lines(check(&project, &test, "--message-format json").ends(1, &[]));
    // Quick fixes follow the hint.
    found[0]["message"]["children"].as_array_mut().unwrap().truncate(1);
    assert_holds(&found, &json!([finding, end]));
    Ok(())
}

#[tokio::test]
async fn an_unchecked_query_is_no_message_or_a_warning_or_an_error() -> Result<()> {
    let test = TestDb::new().await?;
    let source = r#"fn f(part: SqlQuery) { sql!("SELECT {..part}"); }"#;
    let project = Project::new(None, &[("Cargo.toml", MANIFEST), ("src/lib.rs", source)]);
    let finding = |level| {
        json!({
            "reason": "compiler-message",
            "message": { "level": level, "code": { "code": "sqltag" }, "children": [] },
        })
    };
    let end = |success| json!({ "reason": "build-finished", "success": success });
    for (flags, code, expected) in [
        ("--message-format json", 0, json!([end(true)])),
        ("--message-format json -v", 0, json!([finding("warning"), end(true)])),
        ("--message-format json --deny-unchecked", 1, json!([finding("error"), end(false)])),
    ] {
        assert_holds(&lines(check(&project, &test, flags).ends(code, &[])), &expected);
    }
    Ok(())
}
