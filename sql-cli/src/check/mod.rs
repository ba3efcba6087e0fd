//! `sqltag check`.
//!
//! The scanner turns each `sql!` into drafts, one for every way in which its splices can go. The
//! server prepares each draft, and the judge decides which of its errors are certain.
//!
//! `--types` adds three rooms: `types` has Rust's types and their fit, `nulls` tells which columns can be
//! NULL, and `scan::follow` follows fragments further.

mod cargo_format;
mod draft;
mod fragments;
mod judge;
mod literal;
mod modules;
mod nulls;
mod prepare;
mod report;
mod scan;
mod schema;
mod search;
mod server;
mod source;
mod types;
mod value;
mod verdict;

use std::collections::BTreeMap;
use std::process::ExitCode;

use sqltag::Result;

use self::judge::{Judge, Typed};
use self::modules::Modules;
use self::nulls::Describer;
use self::scan::follow::Guide;
use self::scan::follow::functions::Functions;
use self::scan::{Findings, Query};
use self::source::Sources;
pub use self::types::run_if_wrapper;
use self::types::{Types, Workspaces};
use self::verdict::Judged;
use crate::arguments::{Arguments, Check};
use crate::dot_env::DotEnv;

pub async fn run(arguments: &Arguments, dot_env: &DotEnv, options: &Check) -> Result<ExitCode> {
    let (mut modules, mut workspaces) = (Modules::default(), Workspaces::default());
    // Only cargo knows where each crate is, and a check without types needs no cargo.
    let crates = if options.types { workspaces.crates_outside(&options.path) } else { Vec::new() };
    let found = search::under(&options.path, crates, &mut modules)?;
    let mut sources = Sources::default();
    let mut files = sources.read(&found, options.types)?;
    let mut compiling = None;
    if options.types {
        let (questions, plans) = prepare::questions(
            &options.path,
            &mut files,
            &mut sources,
            &mut workspaces,
            &mut modules,
        )?;
        let job = questions.job(&sources, plans, &options.features);
        compiling = Some(tokio::task::spawn_blocking(job));
    }

    // The schema is built while the compiler runs.
    let (pool, _throwaway) =
        schema::database(arguments, dot_env, &options.path, &mut workspaces).await?;
    let mut describer = None;
    let mut types = Types::default();
    if let Some(compiling) = compiling {
        describer = Some(Describer::new(&pool).await?);
        types = compiling.await.map_err(sqltag::Error::custom)??;
    }
    let functions = options.types.then(|| Functions::of(&files));
    let mut verdicts = BTreeMap::new();
    for view in 0..types.views() {
        types.view = view;
        let guide = functions.as_ref().map(|functions| Guide { functions, types: &types });
        let findings = Findings::of(&mut sources, &files, guide);
        let typed = describer.as_ref().map(|describer| Typed { describer, types: &types });
        let judge = Judge::new(pool.acquire().await?, &findings, typed).await?;
        let is_judged = |it: &&Query| it.stands_alone() && it.is_asked_about(&sources);
        for query in findings.queries.iter().filter(is_judged) {
            let mut verdict = judge.verdict(query).await?;
            if options.types {
                report::name_whole_query(&sources, &findings, query, &mut verdict);
            }
            if let Some(Judged { verdict: earlier, .. }) = verdicts.remove(&query.place.start) {
                verdict = earlier.and(verdict);
            }
            let judged = Judged { place: query.place.clone(), opted_out: query.opted_out, verdict };
            verdicts.insert(query.place.start, judged);
        }
    }
    let verdicts: Vec<_> = verdicts.into_values().collect();
    Ok(report::print(&sources, &verdicts, options, arguments.verbose))
}
