//! Reads the files, has the compiler name their types, and examines each query on a database.

use std::collections::BTreeSet;

use sqltag::{Pool, Result};
use tokio::task::JoinHandle;

use super::project::Project;
use super::questions;
use crate::against::revision::Revision;
use crate::nulls::Describer;
use crate::queries::findings::{Findings, Query};
use crate::queries::functions::Functions;
use crate::queries::scan::TypeContext;
use crate::report::Report;
use crate::report::diagnostic::name_whole_query;
use crate::server::found::Found;
use crate::server::judge::{examine, judge};
use crate::server::offers::Readings;
use crate::server::way::{Examiner, Means};
use crate::settings::CheckSettings;
use crate::source::comments::{self, Accepts, Comment};
use crate::source::modules::Modules;
use crate::source::search;
use crate::source::sources::{Parsed, Sources};
use crate::source::test_code::TestCode;
use crate::types::compiler::workspace::Workspaces;
use crate::types::declared;
use crate::types::lookup::Types;
use crate::types::questions::Setup;
use crate::verdict::{Judged, Verdicts};

/// How to check. What `[check]` of `sqltag.toml` says is added to it.
#[derive(Debug, Default)]
pub struct Options {
    /// Whether to check Rust's types and NULL too, which runs cargo.
    pub types: bool,
    /// Whether a query that is not checked is an error, unless a comment accepts that.
    pub deny_unchecked: bool,
    /// Both of these, and whatever is not proved is an error.
    pub strict: bool,
    /// Whether a query that no index serves is an error.
    pub indexes: bool,
    /// The flags that choose cargo's features.
    pub feature_flags: Vec<String>,
    /// Whether this program is a test, and not the command.
    pub is_test: bool,
}

/// A check that has read its files, and waits for a database.
pub struct Check {
    pub(super) options: Options,
    pub(super) settings: CheckSettings,
    pub(super) sources: Sources,
    pub(super) files: Vec<Parsed>,
    workspaces: Workspaces,
    /// `None` without `types`, and once its answers are in `types`.
    compiling: Option<JoinHandle<Result<Types>>>,
    types: Types,
    is_of_revision: bool,
}

impl Check {
    /// Reads the files, and starts the compiler, so that the schema can be built while that runs.
    /// `revision` is the one that has those files, if they are not today's.
    pub fn start(
        project: Project,
        mut options: Options,
        settings: &CheckSettings,
        revision: Option<&Revision>,
    ) -> Result<Self> {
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
        // A file without a query may still say that a module is only for tests.
        let mut files = sources.read(&found, options.types || revision.is_some())?;
        let mut compiling = None;
        if options.types {
            let (questions, mut plans) =
                questions::collect(&path, &mut files, &mut sources, &mut workspaces, &mut modules)?;
            if let Some(revision) = revision {
                plans
                    .iter_mut()
                    .for_each(|it| revision.keep_build(&mut it.selection, &mut workspaces));
            }
            compiling = Some(tokio::task::spawn_blocking(questions.job(&sources, plans, &setup)));
        }
        let (settings, types, is_of_revision) =
            (settings.clone(), Types::default(), revision.is_some());
        Ok(Self { options, settings, sources, files, workspaces, compiling, types, is_of_revision })
    }

    /// Holds each query against the schema of this database.
    pub async fn run(mut self, pool: &Pool) -> Result<Report> {
        let Options { types, strict, indexes, .. } = self.options;
        let (mut verdicts, mut readings) = (Verdicts::default(), Readings::default());
        let settings = self.settings.clone();
        let unjudged_comments = self
            .examine_each(pool, &settings, |sources, findings, query, mut found| {
                readings.add(std::mem::take(&mut found.readings));
                let mut judged = judge(query, found, strict);
                if types {
                    name_whole_query(sources, findings, query, &mut judged.verdict);
                }
                verdicts.add(query.location.start, judged);
            })
            .await?;
        let verdicts = verdicts.into_list();
        // Without the types, a comment may be needed for what has not been looked at.
        let judged_files = if types { &self.files[..] } else { &[] };
        let mut unused_comments = unused_comments(judged_files, &verdicts, &unjudged_comments);
        unused_comments.retain(|comment| indexes || comment.accepts != Accepts::Scan);
        Ok(Report {
            unused_comments,
            notes: readings.whole_structs(),
            editor_hints: readings.further_fields(),
            ..self.into_report(verdicts)
        })
    }

    /// Hands over what is found in each query, always in the same order. Returns the comments of
    /// which nobody knows whether they accept anything.
    pub(super) async fn examine_each(
        &mut self,
        pool: &Pool,
        settings: &CheckSettings,
        mut take: impl FnMut(&Sources, &Findings, &Query, Found),
    ) -> Result<Vec<Comment>> {
        let Self { options, sources, files, workspaces, compiling, types, .. } = self;
        let mut describer = None;
        if options.types || self.is_of_revision {
            describer.insert(Describer::new(pool).await?).trust(&settings.never_null)?;
        }
        let mut declared = Vec::new();
        if options.types {
            declared = declared::resolve(&pool.acquire().await?, &settings.types).await?;
        }
        let functions = options.types.then(|| Functions::of(files, workspaces));
        if let Some(compiling) = compiling.take() {
            *types = compiling.await.map_err(sqltag::Error::custom)??;
            types.rename(|path| functions.as_ref()?.origin(path));
            let test_code = TestCode::of(files);
            types.find_usable(workspaces, |location| test_code.has(sources, location));
        }
        types.from_settings = declared;
        let mut unjudged_comments = Vec::new();
        for view in 0..types.views() {
            types.view = view;
            let guide = functions.as_ref().map(|functions| TypeContext { functions, types });
            let findings = Findings::of(sources, files, guide);
            let means = Means {
                describer: describer.as_ref(),
                types: guide,
                is_of_revision: self.is_of_revision,
                indexes: options.indexes.then_some(&settings.small_tables),
            };
            let examiner = Examiner::new(pool.acquire().await?, &findings, means).await?;
            unjudged_comments.extend(findings.unjudged_comments.iter().cloned());
            for query in findings.queries.iter().filter(|it| it.stands_alone()) {
                if query.is_asked_about(sources) {
                    take(sources, &findings, query, examine(&examiner, query).await?);
                } else {
                    unjudged_comments.extend(query.all_comments().cloned());
                }
            }
        }
        Ok(unjudged_comments)
    }

    pub(super) fn into_report(self, verdicts: Vec<Judged>) -> Report {
        let Self { sources, workspaces, is_of_revision, .. } = self;
        let Options { deny_unchecked, strict: is_strict, .. } = self.options;
        let unused_comments = Vec::new();
        Report {
            sources,
            workspaces,
            verdicts,
            unused_comments,
            notes: Vec::new(),
            editor_hints: Vec::new(),
            deny_unchecked,
            is_strict,
            is_of_revision,
        }
    }
}

fn unused_comments(files: &[Parsed], verdicts: &[Judged], unjudged: &[Comment]) -> Vec<Comment> {
    let used = verdicts.iter().flat_map(|it| it.used_comments.iter().copied());
    let used: BTreeSet<_> = used.chain(unjudged.iter().map(|it| it.location.start)).collect();
    let checked = files.iter().filter(|(source, parsed)| !source.is_context && parsed.is_ok());
    let all = checked.flat_map(|(source, _)| comments::all(source));
    all.filter(|comment| !used.contains(&comment.location.start)).collect()
}
