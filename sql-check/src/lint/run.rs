//! Applies the old steps to a scratch database, and then the new ones under observation.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use sqltag::__private::{Outgoing, Scratch};
use sqltag::migrate::{LatestOptions, Migrator, Progress};
use sqltag::{ClientExt, Pool, Result, sql};

use super::catalog::Table;
use super::finding::Observed;
use super::observer::Observer;
use super::report::LintReport;
use super::tables::OldTables;
use crate::settings::CheckSettings;
use crate::source::steps::Site;

/// What to judge, and how.
pub struct LintOptions {
    /// The names of the new steps.
    pub steps: Vec<String>,
    /// Whether they run in one transaction.
    pub atomic: bool,
    /// Whether what is only partly observed is an error.
    pub strict: bool,
    /// Whether the server is ours alone.
    pub owns_server: bool,
}

/// Works only in a database of its own, on the server of `migrator`.
pub async fn lint(
    migrator: &Migrator,
    options: LintOptions,
    settings: &CheckSettings,
) -> Result<LintReport> {
    let scratch = Scratch::for_later_steps(migrator, options.owns_server, &options.steps).await?;
    let report = observe(&scratch, &options, settings).await;
    let removed = scratch.remove().await;
    report.and_then(|report| removed.map(|()| report))
}

async fn observe(
    scratch: &Scratch,
    options: &LintOptions,
    settings: &CheckSettings,
) -> Result<LintReport> {
    let config = scratch.pool().config().clone().setting("synchronous_commit", "off");
    let pool = Pool::new(config.clone());
    let old = scratch.migrator_without(&pool, &options.steps)?;
    old.latest_with(LatestOptions::new().init(true)).await?;
    pool.close().await;

    // Only a new session has what an old step has set for the database. With these settings, code
    // that no plan shows reads a whole table by a sequential scan, and only where it has to.
    let off = ["enable_seqscan", "enable_indexonlyscan", "jit"].iter();
    let pool = Pool::new(off.fold(config, |it, name| it.setting(name, "off")));
    let tables = OldTables::new(Table::read(&pool, None).await?, settings.small_tables.clone());
    let time_zone = pool.fetch_scalar(sql!("SHOW TimeZone")).await?;
    let state = Arc::new(tokio::sync::Mutex::new((Observer::new(tables), Vec::<Observed>::new())));
    let told = Arc::new(Mutex::new(Told::default()));

    let listener = told.clone();
    let migrator = scratch.migrator_on(&pool).on_progress(move |it| lock(&listener).add(it));
    let (inspected, current) = (state.clone(), told.clone());
    let migrator = migrator.__inspect(Arc::new(move |outgoing: Outgoing<'_>| {
        let (state, step) = (inspected.clone(), lock(&current).running.clone());
        Box::pin(async move {
            let (observer, all) = &mut *state.lock().await;
            let site = Site::of(&outgoing, all.last().map(|it| &it.site));
            // A hook around the whole run belongs to no step.
            let step = step.unwrap_or(site.file.path.clone());
            let last = all.push_mut(Observed { step, site, findings: Vec::new(), error: None });
            last.findings = observer.run(&outgoing, &last.site).await?;
            Ok(())
        })
    }));
    let applied = migrator.latest_with(LatestOptions::new().atomic(options.atomic)).await;
    pool.close().await;

    let mut all = std::mem::take(&mut state.lock().await.1);
    match (applied, all.last_mut()) {
        // The server has refused that statement, or the commit behind it.
        (Err(error), Some(last)) if error.code().is_some() => last.error = Some(error),
        (applied, _) => drop(applied?),
    }
    let mut report = LintReport::new(scratch.server_version().await?, time_zone, options.strict);
    let Told { started, warnings, .. } = std::mem::take(&mut *lock(&told));
    report.warnings = warnings;
    report.add(&options.steps, &started, &all);
    Ok(report)
}

/// What the runner has told.
#[derive(Default)]
struct Told {
    started: Vec<String>,
    running: Option<String>,
    warnings: Vec<String>,
}

impl Told {
    fn add(&mut self, progress: Progress<'_>) {
        match progress {
            Progress::Started(step) => {
                self.started.push(step.name().into());
                self.running = Some(step.name().into());
            }
            Progress::Finished(_) => self.running = None,
            Progress::Warning(text) => self.warnings.push(text.into()),
            _ => {}
        }
    }
}

fn lock(told: &Mutex<Told>) -> MutexGuard<'_, Told> {
    told.lock().unwrap_or_else(PoisonError::into_inner)
}
