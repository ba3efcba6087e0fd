//! One check, from the files to the report.

mod questions;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use sqltag::{Pool, Result};
use tokio::task::JoinHandle;

use crate::nulls::Describer;
use crate::queries::findings::{Findings, Query};
use crate::queries::functions::Functions;
use crate::queries::scan::TypeContext;
use crate::report::Report;
use crate::report::diagnostic::name_whole_query;
use crate::server::judge::{Judge, Typed};
use crate::source::files::real;
use crate::source::modules::Modules;
use crate::source::search::{self, package_at, shown};
use crate::source::sources::{Parsed, Sources};
use crate::types::compiler::workspace::Workspaces;
use crate::types::lookup::Types;
use crate::verdict::Judged;

/// What to check, and how.
#[derive(Debug)]
pub struct Options {
    /// A crate, a workspace or one file.
    pub path: PathBuf,
    /// Whether to check Rust's types and NULL too, which runs cargo.
    pub types: bool,
    /// The flags that choose cargo's features.
    pub feature_flags: Vec<String>,
    /// Whether a query that is not checked is an error, unless it is opted out.
    pub deny_unchecked: bool,
}

/// A check that has read its files, and waits for a database.
pub struct Check {
    options: Options,
    sources: Sources,
    files: Vec<Parsed>,
    workspaces: Workspaces,
    /// `None` without `types`.
    compiling: Option<JoinHandle<Result<Types>>>,
}

impl Check {
    /// Reads the files, and starts the compiler, so that the schema can be built while that runs.
    pub fn start(options: Options) -> Result<Self> {
        let (mut modules, mut workspaces) = (Modules::default(), Workspaces::default());
        // Only cargo knows where each crate is, and a check without types needs no cargo.
        let crates =
            if options.types { workspaces.crates_outside(&options.path) } else { Vec::new() };
        let found = search::under(&options.path, crates, &mut modules)?;
        let mut sources = Sources::default();
        let mut files = sources.read(&found, options.types)?;
        let mut compiling = None;
        if options.types {
            let (questions, plans) = questions::collect(
                &options.path,
                &mut files,
                &mut sources,
                &mut workspaces,
                &mut modules,
            )?;
            let job = questions.job(&sources, plans, &options.feature_flags);
            compiling = Some(tokio::task::spawn_blocking(job));
        }
        Ok(Self { options, sources, files, workspaces, compiling })
    }

    /// The nearest folder at or above this one that is wanted, up to the root of the workspace and no further.
    pub fn nearest_folder(
        &mut self,
        folder: &Path,
        is_wanted: impl Fn(&Path) -> bool,
    ) -> Option<PathBuf> {
        let (folder, package) = (real(folder), real(&package_at(folder)?));
        let root =
            self.workspaces.of(&package).map_or(package.clone(), |it| it.workspace_root.clone());
        // A member may lie outside of the root.
        let inside =
            folder.ancestors().filter(|it| it.starts_with(&package) || it.starts_with(&root));
        inside.chain([&*root]).find(|folder| is_wanted(folder)).map(shown)
    }

    /// Holds each query against the schema of this database.
    pub async fn against(self, pool: &Pool) -> Result<Report> {
        let Self { options, mut sources, files, compiling, .. } = self;
        let mut describer = None;
        let mut types = Types::default();
        if let Some(compiling) = compiling {
            describer = Some(Describer::new(pool).await?);
            types = compiling.await.map_err(sqltag::Error::custom)??;
        }
        let functions = options.types.then(|| Functions::of(&files));
        let mut verdicts = BTreeMap::new();
        for view in 0..types.views() {
            types.view = view;
            let guide =
                functions.as_ref().map(|functions| TypeContext { functions, types: &types });
            let findings = Findings::of(&mut sources, &files, guide);
            let typed = describer.as_ref().map(|describer| Typed { describer, types: &types });
            let judge = Judge::new(pool.acquire().await?, &findings, typed).await?;
            let is_judged = |it: &&Query| it.stands_alone() && it.is_asked_about(&sources);
            for query in findings.queries.iter().filter(is_judged) {
                let mut verdict = judge.verdict(query).await?;
                if options.types {
                    name_whole_query(&sources, &findings, query, &mut verdict);
                }
                if let Some(Judged { verdict: earlier, .. }) =
                    verdicts.remove(&query.location.start)
                {
                    verdict = earlier.and(verdict);
                }
                let judged = Judged {
                    location: query.location.clone(),
                    opted_out: query.opted_out,
                    verdict,
                };
                verdicts.insert(query.location.start, judged);
            }
        }
        Ok(Report::new(sources, verdicts.into_values().collect(), options.deny_unchecked))
    }
}
