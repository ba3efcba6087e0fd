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
use self::scan::Findings;
use self::scan::follow::Guide;
use self::scan::follow::functions::Functions;
use self::source::Sources;
use self::types::Types;
pub use self::types::run_if_wrapper;
use self::verdict::Verdict;
use crate::arguments::{Arguments, Check};
use crate::dot_env::DotEnv;

pub async fn run(arguments: &Arguments, dot_env: &DotEnv, options: &Check) -> Result<ExitCode> {
    let found = search::under(&options.path, &mut Modules::default())?;
    let mut sources = Sources::read(found, options.types)?;
    let files: Vec<_> =
        sources.all().into_iter().map(|source| (source.clone(), source.parse())).collect();
    let mut functions = Functions::default();
    let mut compiling = None;
    if options.types {
        for (source, parsed) in &files {
            parsed.iter().for_each(|parsed| functions.add(source, parsed));
        }
        let guide = Guide { functions: &functions, types: &Types::default() };
        let questions = Findings::of(&mut sources, &files, Some(guide)).questions;
        compiling = Some(tokio::task::spawn_blocking(questions.job(&sources, &options.features)?));
    }

    // The schema is built while the compiler runs.
    let (pool, _throwaway) = schema::database(arguments, dot_env, &options.path).await?;
    let mut describer = None;
    let mut types = Types::default();
    if let Some(compiling) = compiling {
        describer = Some(Describer::new(&pool).await?);
        types = compiling.await.map_err(sqltag::Error::custom)??;
    }
    let guide = options.types.then_some(Guide { functions: &functions, types: &types });
    let findings = Findings::of(&mut sources, &files, guide);

    let typed = describer.map(|describer| Typed { describer, types: &types });
    let judge = Judge::new(pool.acquire().await?, &findings, typed).await?;
    let mut verdicts = BTreeMap::new();
    for query in findings.queries.iter().filter(|query| query.stands_alone()) {
        let earlier =
            verdicts.remove(&query.place.start).map_or(Verdict::Checked, |(_, verdict)| verdict);
        let mut verdict = judge.verdict(query).await?;
        if options.types {
            report::name_whole_query(&sources, &findings, query, &mut verdict);
        }
        verdicts.insert(query.place.start, (query, earlier.and(verdict)));
    }
    let verdicts: Vec<_> = verdicts.into_values().collect();
    Ok(report::print(&sources, &verdicts, options, arguments.verbose))
}
