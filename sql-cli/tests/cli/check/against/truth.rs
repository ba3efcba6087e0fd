//! What `--against` flags fails or misreads in the running old program, and what it passes works.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{Pool, Result, SqlQuery};

use super::old_program;
use crate::support::project::Project;
use crate::support::typed;

const PROGRAM: &str = include_str!("old_program.rs");
const OLD: &str = include_str!("old.sql");
const NEW: &str = include_str!("new.sql");

/// Each case with its first line, and words of the statement that breaks it.
fn cases() -> Vec<(&'static str, u64, Option<&'static str>)> {
    let lines: Vec<_> = PROGRAM.lines().map(str::trim).collect();
    let case = |(two, number): (&[&'static str], u64)| {
        let (name, _) = two[0].strip_prefix('"')?.split_once("\" =>")?;
        Some((name, number, two[1].strip_prefix("// ")))
    };
    lines.windows(2).zip(1..).filter_map(case).collect()
}

/// Runs each case before and after the deploy, on a connection that lives through it and on a new one.
async fn broken_cases() -> Result<BTreeSet<&'static str>> {
    let test = TestDb::new().await?;
    test.pool().execute(SqlQuery::dangerous_raw(OLD)).await?;
    let mut running = Vec::new();
    for (name, ..) in cases() {
        let pool = Pool::new(test.pool().config().clone().max_connections(1));
        assert!(old_program::run(&pool, name).await?, "{name}");
        running.push((name, pool));
    }
    test.pool().execute(SqlQuery::dangerous_raw(NEW)).await?;
    let mut broken = BTreeSet::new();
    for (name, pool) in running {
        for pool in [Pool::new(pool.config().clone()), pool].iter().rev() {
            broken.extend((!old_program::run(pool, name).await.unwrap_or(false)).then_some(name));
        }
    }
    Ok(broken)
}

fn project() -> Project {
    let project = typed::workspace(&[("app/src/lib.rs", PROGRAM), ("migrations/1_old.sql", OLD)]);
    project.commit("v1");
    project.write("migrations/2_new.sql", NEW);
    project.write("app/src/lib.rs", "today's code is not read");
    project
}

/// The cases with a finding of this status, each with the statements that it names.
fn flagged(report: &Value, status: &str) -> BTreeMap<&'static str, BTreeSet<&'static str>> {
    let (mut all, cases) = (BTreeMap::<_, BTreeSet<_>>::new(), cases());
    for found in
        report["diagnostics"].as_array().unwrap().iter().filter(|it| it["status"] == status)
    {
        assert_eq!(found["file"], "v1:app/src/lib.rs");
        let case = cases.iter().rfind(|(_, line, _)| *line <= found["line"].as_u64().unwrap());
        let statement = |it: &Value| {
            assert_eq!(it["file"], "migrations/2_new.sql");
            NEW.lines().zip(1..).find(|(_, number)| it["line"] == *number).unwrap().0
        };
        let related = found["related"].as_array().into_iter().flatten();
        all.entry(case.unwrap().0).or_default().extend(related.map(statement));
    }
    all
}

#[track_caller]
fn assert_fails_just(report: &Value, broken: &BTreeSet<&str>) {
    let failed = flagged(report, "failed");
    assert_eq!(&BTreeSet::from_iter(failed.keys().copied()), broken, "{report:#}");
    for (name, _, cause) in cases().into_iter().filter(|(name, ..)| broken.contains(name)) {
        let named = Vec::from_iter(&failed[name]);
        assert!(matches!(named[..], [only] if only.contains(cause.unwrap())), "{name}: {named:?}");
    }
}

#[tokio::test]
async fn from_the_source_alone() -> Result<()> {
    let mut broken = broken_cases().await?;
    broken.retain(|name| !name.starts_with("typed: "));
    let report = project().run("check --against v1 --json").ends(1, &["failed"]).json();
    assert_fails_just(&report, &broken);
    let undecided = flagged(&report, "unchecked");
    assert!(!undecided.contains_key("table behind a view"));
    for name in
        ["typed: an option for a required column", "typed: a helper's row that loses a field"]
    {
        assert!(undecided.contains_key(name), "{name}");
    }
    Ok(())
}

#[tokio::test]
async fn with_the_compiler() -> Result<()> {
    let broken = broken_cases().await?;
    let report = typed::check(&project(), "--against v1 --json").ends(1, &["failed"]).json();
    assert_fails_just(&report, &broken);
    assert_eq!(Vec::from_iter(flagged(&report, "unchecked").into_keys()), ["filled by a trigger"]);
    Ok(())
}
