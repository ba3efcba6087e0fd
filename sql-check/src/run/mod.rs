//! One check, from the files to the report.

mod project;
mod questions;

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};

use sqltag::{Pool, Result};
use tokio::task::JoinHandle;

pub use self::project::Project;
use crate::nulls::Describer;
use crate::queries::findings::Findings;
use crate::queries::functions::Functions;
use crate::queries::scan::TypeContext;
use crate::report::Report;
use crate::report::diagnostic::name_whole_query;
use crate::server::judge::judge;
use crate::server::way::{Examiner, Typed};
use crate::settings::CheckSettings;
use crate::source::comments::{self, Comment};
use crate::source::modules::Modules;
use crate::source::search;
use crate::source::sources::{Parsed, Sources};
use crate::types::compiler::workspace::Workspaces;
use crate::types::declared;
use crate::types::lookup::Types;
use crate::types::questions::Setup;
use crate::verdict::Judged;

/// How to check. What `[check]` of `sqltag.toml` says is added to it.
#[derive(Debug, Default)]
pub struct Options {
    /// Whether to check Rust's types and NULL too, which runs cargo.
    pub types: bool,
    /// Whether a query that is not checked is an error, unless a comment accepts that.
    pub deny_unchecked: bool,
    /// Both of these, and whatever is not proved is an error.
    pub strict: bool,
    /// The flags that choose cargo's features.
    pub feature_flags: Vec<String>,
    /// Whether this program is a test, and not the command.
    pub is_test: bool,
}

/// A check that has read its files, and waits for a database.
pub struct Check {
    options: Options,
    settings: CheckSettings,
    sources: Sources,
    files: Vec<Parsed>,
    workspaces: Workspaces,
    /// `None` without `types`.
    compiling: Option<JoinHandle<Result<Types>>>,
}

impl Check {
    /// Reads the files, and starts the compiler, so that the schema can be built while that runs.
    pub fn start(project: Project, mut options: Options, settings: &CheckSettings) -> Result<Self> {
        options.strict |= settings.strict;
        options.types |= options.strict;
        options.deny_unchecked |= options.strict;
        let mut feature_flags = std::mem::take(&mut options.feature_flags);
        if !feature_flags.iter().any(|flag| flag.starts_with("--features=")) {
            feature_flags.extend(settings.features.iter().map(|name| format!("--features={name}")));
        }
        let setup = Setup {
            feature_flags,
            declared_types: settings.types.keys().cloned().collect(),
            is_test: options.is_test,
        };

        let (Project { path, mut workspaces }, mut modules) = (project, Modules::default());
        // Only cargo knows where each crate is, and a check without types needs no cargo.
        let crates = if options.types { workspaces.crates_outside(&path) } else { Vec::new() };
        let found = search::under(&path, crates, &mut modules)?;
        let mut sources = Sources::default();
        let mut files = sources.read(&found, options.types)?;
        let mut compiling = None;
        if options.types {
            let (questions, plans) =
                questions::collect(&path, &mut files, &mut sources, &mut workspaces, &mut modules)?;
            compiling = Some(tokio::task::spawn_blocking(questions.job(&sources, plans, &setup)));
        }
        Ok(Self { options, settings: settings.clone(), sources, files, workspaces, compiling })
    }

    /// Holds each query against the schema of this database.
    pub async fn against(self, pool: &Pool) -> Result<Report> {
        let Self { options, settings, mut sources, files, mut workspaces, compiling } = self;
        let mut describer = None;
        let mut types = Types::default();
        if let Some(compiling) = compiling {
            describer.insert(Describer::new(pool).await?).trust(&settings.never_null)?;
            let declared = declared::resolve(&pool.acquire().await?, &settings.types).await?;
            types = compiling.await.map_err(sqltag::Error::custom)??;
            types.from_settings = declared;
        }
        let functions = options.types.then(|| Functions::of(&files, &mut workspaces));
        types.rename(|path| functions.as_ref()?.origin(path));
        let mut verdicts: BTreeMap<_, Judged> = BTreeMap::new();
        // Nobody knows whether these accept anything.
        let mut unjudged_comments = Vec::new();
        for view in 0..types.views() {
            types.view = view;
            let guide =
                functions.as_ref().map(|functions| TypeContext { functions, types: &types });
            let findings = Findings::of(&mut sources, &files, guide);
            let typed = describer.as_ref().map(|describer| Typed { describer, types: &types });
            let examiner = Examiner::new(pool.acquire().await?, &findings, typed).await?;
            unjudged_comments.extend(findings.unjudged_comments.iter().cloned());
            for query in findings.queries.iter().filter(|it| it.stands_alone()) {
                if !query.is_asked_about(&sources) {
                    unjudged_comments.extend(query.all_comments().cloned());
                    continue;
                }
                let mut judged = judge(&examiner, query, options.strict).await?;
                if options.types {
                    name_whole_query(&sources, &findings, query, &mut judged.verdict);
                }
                match verdicts.entry((judged.location.start, query.location.start)) {
                    Entry::Occupied(mut earlier) => earlier.get_mut().add(judged),
                    Entry::Vacant(place) => drop(place.insert(judged)),
                }
            }
        }
        let verdicts: Vec<_> = verdicts.into_values().collect();
        // Without the types, a comment may be needed for what has not been looked at.
        let judged_files = if options.types { &files[..] } else { &[] };
        let unused_comments = unused_comments(judged_files, &verdicts, &unjudged_comments);
        let Options { deny_unchecked, strict: is_strict, .. } = options;
        Ok(Report { sources, workspaces, verdicts, unused_comments, deny_unchecked, is_strict })
    }
}

fn unused_comments(files: &[Parsed], verdicts: &[Judged], unjudged: &[Comment]) -> Vec<Comment> {
    let used = verdicts.iter().flat_map(|it| it.used_comments.iter().copied());
    let used: BTreeSet<_> = used.chain(unjudged.iter().map(|it| it.location.start)).collect();
    let checked = files.iter().filter(|(source, parsed)| !source.is_context && parsed.is_ok());
    let all = checked.flat_map(|(source, _)| comments::all(source));
    all.filter(|comment| !used.contains(&comment.location.start)).collect()
}
