//! `sqltag check`.
//!
//! The scanner turns each `sql!` into drafts, one for every way in which its splices can go. The
//! server prepares each draft, and the judge decides which of its errors are certain.

mod draft;
mod fragments;
mod judge;
mod literal;
mod nulls;
mod report;
mod scan;
mod server;
mod source;
mod value;

use std::process::ExitCode;

use sqltag::migrate::LatestOptions;
use sqltag::testing::TestDb;
use sqltag::{Pool, Result};

use self::judge::Judge;
use self::scan::Findings;
use crate::arguments::{Arguments, Check};
use crate::dot_env::DotEnv;
use crate::files::invalid;
use crate::settings::Settings;

pub async fn run(arguments: &Arguments, dot_env: &DotEnv, options: &Check) -> Result<ExitCode> {
    let mut sources = source::under(&options.path)?;
    let mut findings = Findings::default();
    for source in sources.all() {
        findings.scan(&mut sources, &source);
    }

    let home = options.path.ancestors().find(|folder| !folder.is_file()).unwrap_or(&options.path);
    let settings = Settings::load(arguments, dot_env, home)?;
    let throwaway;
    let pool = if arguments.database_url.is_some() {
        &Pool::new(settings.database()?.config.min_connections(0))
    } else if settings.dir.exists() {
        throwaway = TestDb::new().await?;
        settings.migrator(throwaway.pool())?.latest_with(LatestOptions::new().init(true)).await?;
        throwaway.pool()
    } else {
        return Err(invalid(format!(
            "there is no folder {}, and so no schema: name the migrations with `--dir`, or a database with `--database-url`",
            settings.dir.display()
        )));
    };

    let judge = Judge::new(pool.acquire().await?, &findings);
    let mut verdicts = Vec::new();
    for query in findings.queries.iter().filter(|query| query.stands_alone()) {
        verdicts.push((query, judge.verdict(query).await?));
    }
    Ok(report::print(&sources, &verdicts, options, arguments.verbose))
}
