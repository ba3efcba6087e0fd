//! Applies the old steps to a scratch database, and then the new ones under observation.

use std::sync::{Arc, Mutex, PoisonError};

use sqltag::__private::{Outgoing, Scratch};
use sqltag::migrate::{LatestOptions, Migrator, Progress};
use sqltag::{ClientExt, Result, sql};

use super::catalog::Table;
use super::observer::Observer;
use super::report::{LintReport, Observed};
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
    let old = scratch.migrator_without(&options.steps)?;
    old.latest_with(LatestOptions::new().init(true)).await?;

    // Only a new session has what an old step has set for the database. Without sequential scans,
    // code that no plan shows scans a table only where no index can serve.
    let config = scratch.pool().config().clone();
    let pool = sqltag::Pool::new(config.setting("enable_seqscan", "off").setting("jit", "off"));
    let tables = OldTables::new(Table::read(&pool, None).await?, settings.small_tables.clone());
    let time_zone = pool.fetch_scalar(sql!("SHOW TimeZone")).await?;
    let state = Arc::new(tokio::sync::Mutex::new((Observer::new(tables), Vec::<Observed>::new())));
    let step = Arc::new(Mutex::new(None::<String>));

    let (inspected, current) = (state.clone(), step.clone());
    let migrator = scratch.migrator_on(&pool).on_progress(move |progress| {
        let mut step = step.lock().unwrap_or_else(PoisonError::into_inner);
        match progress {
            Progress::Started(started) => *step = Some(started.name().into()),
            Progress::Finished(_) => *step = None,
            _ => {}
        }
    });
    let migrator = migrator.__inspect(Arc::new(move |outgoing: Outgoing<'_>| {
        let step = current.lock().unwrap_or_else(PoisonError::into_inner).clone();
        let state = inspected.clone();
        Box::pin(async move {
            let (observer, all) = &mut *state.lock().await;
            let site = Site::of(&outgoing, all.last().map(|it| &it.site));
            let findings = observer.run(&outgoing, &site).await?;
            // A hook around the whole run belongs to no step.
            all.push(Observed { step: step.unwrap_or(site.file.path.clone()), site, findings });
            Ok(())
        })
    }));
    let applied = migrator.latest_with(LatestOptions::new().atomic(options.atomic)).await;
    pool.close().await;
    let applied = applied?;

    let mut report = LintReport::new(scratch.server_version().await?, time_zone, options.strict);
    report.add(&applied, &options.steps, &state.lock().await.1);
    Ok(report)
}
