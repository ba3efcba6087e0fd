//! Right queries, each also with one planted mistake, are checked and then really run.

mod writer;

use std::collections::{BTreeMap, BTreeSet};
use std::process::Command;

use serde_json::Value;
use sqltag::prelude::*;
use sqltag::testing::TestDb;

use self::writer::{PRELUDE, Schema, Writer};
use crate::support::seeds::seeds;
use crate::support::typed::{check, run, workspace};

const PAIRS: u64 = 40;

/// Runs each function with each setting of its filters, and prints its line and its first error.
const MAIN: &str = r#"
#[tokio::main]
async fn main() -> Result<()> {
    let pool = Pool::connect(&std::env::args().nth(1).unwrap()).await?;
    let singles = (0..12).flat_map(|bit| [1 << bit, !(1 << bit)]);
    for on in [0, !0, 0x555, 0x333, 0x9c6].into_iter().chain(singles) {
        for (line, case) in CASES {
            let tx = pool.begin(TransactionOptions::new()).await?;
            if let Err(error) = case(&tx, &Filters::of(on)).await {
                println!("{line} {} {}", error.code().unwrap_or("-"), error.message());
            }
            tx.rollback().await?;
        }
    }
    Ok(())
}"#;

/// The lines on which a report has a finding.
fn lines(report: &Value, statuses: &[&str]) -> BTreeSet<usize> {
    let all = report["diagnostics"].as_array().unwrap().iter();
    let found = all.filter(|it| statuses.contains(&it["status"].as_str().unwrap()));
    found.map(|it| serde_json::from_value(it["line"].clone()).unwrap()).collect()
}

#[tokio::test]
async fn any_planted_mistake_that_fails_when_run_has_failed_the_strict_check() -> sqltag::Result<()>
{
    let (mut pairs, mut failing, mut found_by_types, mut right_unproved) = (0, 0, 0, 0);
    for seed in seeds(1) {
        let schema = Schema::new(seed);
        // Each case is one line. The right ones are on the odd lines.
        let mut cases = Vec::new();
        for number in 0..PAIRS {
            cases.extend(Writer::pair(&schema, seed * PAIRS + number, cases.len() + 1));
        }
        let calls =
            (1..=cases.len()).map(|it| format!("({it}, |db, it| Box::pin(case{it}(db, it))),"));
        let calls = format!("const CASES: &[(usize, Case)] = &[{}];", calls.collect::<String>());
        let program = format!("{}\n{calls}\n{PRELUDE}{MAIN}", cases.join("\n"));
        let project = workspace(&[("schema.sql", &schema.script), ("app/src/main.rs", &program)]);

        let lenient =
            check(&project, "--schema schema.sql --json").ends(1, &["diagnostics"]).json();
        let strict = check(&project, "--schema schema.sql --json --strict").json();
        let (lenient, strict) =
            (lines(&lenient, &["failed"]), lines(&strict, &["failed", "unchecked"]));

        let test = TestDb::new().await?;
        test.pool().execute(SqlQuery::dangerous_raw(&schema.script)).await?;
        let mut cargo = Command::new(env!("CARGO"));
        cargo.current_dir(&project.folder).args(["run", "--quiet", "--", test.url()]);
        let ran = run(cargo).ends(0, &[]);
        let mut errors = BTreeMap::new();
        // Class 22 is a value that does not fit, where others of its type would.
        for (line, error) in ran.stdout.lines().filter_map(|it| it.split_once(' ')) {
            let line: usize = line.parse().unwrap();
            if line % 2 == 1 || !error.starts_with("22") {
                errors.entry(line).or_insert(error);
            }
        }

        for (case, line) in cases.iter().zip(1..) {
            let context =
                format!("seed {seed}, {:?}\n{case}\n{}", errors.get(&line), schema.script);
            if line % 2 == 1 {
                assert!(!errors.contains_key(&line), "a right query fails when run: {context}");
                assert!(!lenient.contains(&line), "a right query fails the check: {context}");
                right_unproved += u64::from(strict.contains(&line));
            } else if errors.contains_key(&line) {
                assert!(strict.contains(&line), "a mistake passes `--strict`: {context}");
                failing += 1;
                found_by_types += u64::from(lenient.contains(&line));
            }
        }
        pairs += PAIRS;
    }
    println!(
        "planted: {pairs} pairs; {failing} mistakes fail when run, of which `--types` finds {found_by_types}; \
         {right_unproved} right queries fail `--strict`"
    );
    assert!(failing > pairs / 2 && found_by_types > failing / 2 && right_unproved < pairs / 10);
    Ok(())
}
