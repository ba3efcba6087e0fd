//! `migrate lint` on each case of `tests/hazards/`, as an ordinary role.

use std::collections::{BTreeMap, BTreeSet};

use sqltag::Result;
use sqltag::prelude::*;
use sqltag::testing::TestDb;

use crate::support::project::Project;

const SETUP: &str = include_str!("../../hazards/setup.sql");
const CASES: &str = include_str!("../../hazards/cases.sql");

#[tokio::test]
async fn each_case_gets_its_findings() -> Result<()> {
    // Each case has a schema of its own, so that one run serves all.
    let (project, mut setup, mut expected) =
        (Project::new(None, &[]), String::new(), BTreeMap::new());
    let mut number = 1;
    for case in CASES.split("\n-- case ").skip(1) {
        let (title, steps) = case.split_once('\n').unwrap();
        let (name, kinds) = title.split_once(':').unwrap();
        setup += &format!("CREATE SCHEMA s_{name}; SET search_path = s_{name};\n{SETUP}");
        for step in steps.split("-- next step\n") {
            number += 1;
            let is_outside = step.starts_with("-- no-transaction")
                || step.contains("INDEX CONCURRENTLY")
                || step.starts_with("REINDEX TABLE")
                || step.starts_with("VACUUM");
            let first = if is_outside { "-- no-transaction\n" } else { "" };
            let text = format!("{first}SET search_path = s_{name};\n{step}");
            project.write(&format!("migrations/{number}_{name}.sql"), &text);
        }
        expected.insert(name, BTreeSet::from_iter(kinds.split_whitespace()));
    }
    project.write("migrations/1_setup.sql", &setup);

    let test = TestDb::new().await?;
    let role = format!("linter_{}", fastrand::u32(..));
    let create = sql!("CREATE ROLE {..fragment::ident(&role)} LOGIN CREATEDB PASSWORD 'linter'");
    test.pool().execute(create).await?;
    let url = format!("{}?user={role}&password=linter", test.url());
    let ran = project.run(&format!("migrate lint --since 1 --json --database-url {url}"));
    test.pool().execute(sql!("DROP ROLE {..fragment::ident(&role)}")).await?;

    let report = ran.ends(1, &["findings"]).json();
    let mut found: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
    for step in report["steps"].as_array().unwrap() {
        let name = step["name"].as_str().unwrap().split_once('_').unwrap().1;
        let all = step["diagnostics"].as_array().unwrap();
        found.entry(name).or_default().extend(all.iter().map(|it| it["code"].as_str().unwrap()));
    }
    let wrong = expected.iter().filter(|(name, kinds)| found.get(*name) != Some(kinds));
    let wrong: Vec<_> = wrong
        .map(|(name, kinds)| format!("{name}: {:?}, and not {kinds:?}", found.get(name)))
        .collect();
    assert!(wrong.is_empty() && found.len() > 100, "{}", wrong.join("\n"));
    Ok(())
}
