//! Takes a list of steps through scratch databases, and collects what is wrong with them.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use super::round_trip::{self, UP, failure};
use super::schema::Schema;
use super::scratch::Scratch;
use crate::client::Client;
use crate::error::Result;
use crate::migrate::adopt::stand_in;
use crate::migrate::folder::hook::{Moment, Phase};
use crate::migrate::folder::migration::Migration;
use crate::migrate::report::finding::{Finding, FindingKind};
use crate::migrate::report::outcome::{Action, Progress, Step};
use crate::migrate::run::log::Log;
use crate::migrate::run::session::Run;
use crate::migrate::run::step::session_settings;
use crate::query::SqlQuery;

pub(crate) struct Trial<'a> {
    pub(crate) log: Log<'a>,
    pub(crate) owns_server: bool,
    /// Whether a file changes what databases share, so that two of them would disturb each other.
    pub(crate) changes_server: bool,
    /// The names of the steps to take down and up again. The others are only applied.
    pub(crate) chosen: HashSet<&'a str>,
    pub(crate) findings: Vec<Finding>,
    /// Known once there has been a scratch database.
    pub(crate) server_version: Option<String>,
}

/// What one series of databases goes through.
pub(crate) struct Course<'a> {
    pub(crate) starts_from_init: bool,
    /// The schema that `init/` should make, if that is known.
    pub(crate) init_makes: Option<&'a Schema>,
    pub(crate) steps: &'a [&'a Migration],
    pub(crate) repeatables: &'a [Migration],
}

/// How the trial in one database ended.
enum End {
    /// All steps are applied, and this is their schema.
    Done(Schema),
    /// A way down has left the database in an unknown state. Go on at this step in a new one.
    Restart(usize),
    /// A step or `init/` has failed, so the later steps cannot be tried.
    Abort,
}

/// A database whose steps have only gone up. A restart copies it, so that no step is replayed twice.
struct Spare {
    scratch: Scratch,
    /// How many of the steps it has. `None` before `init/`.
    applied: Option<usize>,
}

impl Trial<'_> {
    /// Returns the schema after the last step, if it could be reached.
    pub(crate) async fn take(&mut self, course: &Course<'_>) -> Result<Option<Schema>> {
        let mut spare = None;
        let schema = self.take_with(course, &mut spare).await;
        let removed = match spare {
            Some(Spare { scratch, .. }) => scratch.remove().await,
            None => Ok(()),
        };
        schema.and_then(|schema| removed.map(|()| schema))
    }

    async fn take_with(
        &mut self,
        course: &Course<'_>,
        spare: &mut Option<Spare>,
    ) -> Result<Option<Schema>> {
        let mut next = 0;
        loop {
            let (scratch, applied) = if next == 0 || self.changes_server {
                (Scratch::create(self.log.migrator, self.owns_server).await?, None)
            } else {
                (self.copy_of_spare(course, spare, next).await?, Some(next))
            };
            let end = async {
                if self.server_version.is_none() {
                    let version = self.server_version.insert(scratch.server_version().await?);
                    self.log.migrator.tell(Progress::Server(version));
                }
                let mut run = Run::start(Log::new(&scratch.migrator)).await?;
                let end = self.try_in(&scratch, &mut run, course, applied, next).await;
                run.finish(Ok(())).await?;
                end
            };
            let end = end.await;
            let removed = scratch.remove().await;
            match end.and_then(|end| removed.map(|()| end))? {
                End::Done(schema) => return Ok(Some(schema)),
                End::Restart(later) => next = later,
                End::Abort => return Ok(None),
            }
        }
    }

    async fn copy_of_spare(
        &self,
        course: &Course<'_>,
        spare: &mut Option<Spare>,
        count: usize,
    ) -> Result<Scratch> {
        let spare = match spare {
            Some(spare) => spare,
            None => {
                let scratch = Scratch::create(self.log.migrator, self.owns_server).await?;
                spare.insert(Spare { scratch, applied: None })
            }
        };
        let mut run = Run::start(Log::new(&spare.scratch.migrator)).await?;
        let applied = async {
            if course.starts_from_init && spare.applied.is_none() {
                run.init_whole().await?;
            }
            catch_up(&mut run, course, spare.applied.unwrap_or(0), count).await
        };
        let applied = applied.await;
        run.finish(applied).await?;
        spare.applied = Some(count);
        spare.scratch.copy(self.log.migrator).await
    }

    /// The database has `applied` steps, and those before `next` have been tried in an earlier one.
    async fn try_in(
        &mut self,
        scratch: &Scratch,
        run: &mut Run<'_>,
        course: &Course<'_>,
        applied: Option<usize>,
        next: usize,
    ) -> Result<End> {
        let mut tracker = scratch.tracker();
        if course.starts_from_init && applied.is_none() {
            let started = Instant::now();
            if let Err(error) = run.init_whole().await {
                self.found(failure("init", FindingKind::UpFails, "`init/` fails", error)?);
                return Ok(End::Abort);
            }
            if let Some(wanted) = course.init_makes.filter(|_| next == 0) {
                tracker.update(run).await?;
                self.compare_init(&tracker.schema(), wanted, started.elapsed());
            }
        }
        catch_up(run, course, applied.unwrap_or(0), next).await?;
        let restore = session_settings(&*run.db).await?;
        let (mut has_gone_down, mut is_tracked) = (false, false);
        for (at, step) in course.steps.iter().enumerate().skip(next) {
            let is_chosen = self.chosen.contains(step.name.as_str());
            let down = step.down.as_ref().filter(|_| is_chosen);
            if down.is_some() && !is_tracked {
                tracker.update(run).await?;
            }
            let started = Instant::now();
            match run.step(step, UP).await {
                // It may miss a row or a sequence's value that an earlier way down has taken.
                Err(_) if has_gone_down => return Ok(End::Restart(at)),
                Err(error) => {
                    let name = &step.name;
                    let what = format!(
                        "`{name}` fails on a new database, so the steps that build on it are not tried"
                    );
                    self.found(failure(name, FindingKind::UpFails, &what, error)?);
                    return Ok(End::Abort);
                }
                Ok(()) => is_tracked = down.is_some(),
            }
            let Some(down) = down else {
                self.judge(&step.name, is_chosen, None, started.elapsed());
                continue;
            };
            has_gone_down = true;
            let outcome = round_trip::take(run, &mut tracker, step, down, &restore).await?;
            self.judge(&step.name, is_chosen, outcome.finding, started.elapsed());
            if !outcome.is_intact {
                return Ok(End::Restart(at + 1));
            }
        }
        for file in course.repeatables {
            let started = Instant::now();
            let finding = run_twice(run, file).await?;
            self.judge(&file.name, true, finding, started.elapsed());
        }
        if let Some(last) = course.steps.last().filter(|_| !course.repeatables.is_empty()) {
            self.log.warn_of(round_trip::blocked_by_repeatables(run, last, &restore).await?);
        }
        if course.has_work() {
            run.hooks(Phase::Migrate, Moment::After, None).await?;
            run.hooks(Phase::Migrate, Moment::Shutdown, None).await?;
        }
        tracker.update(run).await?;
        Ok(End::Done(tracker.schema()))
    }

    fn compare_init(&mut self, schema: &Schema, wanted: &Schema, duration: Duration) {
        let finding = schema.differences_from(wanted).map(|differences| {
            let what = "`init/` does not make the schema of the steps that it covers";
            Finding::new("init", FindingKind::InitDiffers, format!("{what}:{differences}"))
        });
        self.judge("init", true, finding, duration);
    }

    fn judge(&mut self, name: &str, is_chosen: bool, finding: Option<Finding>, duration: Duration) {
        match finding {
            Some(finding) => self.found(finding),
            None if is_chosen => {
                self.log.finish(Step { name: name.into(), action: Action::Verified, duration })
            }
            None => {}
        }
    }

    pub(crate) fn found(&mut self, finding: Finding) {
        self.log.migrator.tell(Progress::Found(&finding));
        self.findings.push(finding);
    }
}

impl Course<'_> {
    /// Hooks run only around work.
    fn has_work(&self) -> bool {
        !self.steps.is_empty() || !self.repeatables.is_empty()
    }
}

/// Starts a run as `latest` does, and applies the steps from one position up to another.
async fn catch_up(run: &mut Run<'_>, course: &Course<'_>, from: usize, to: usize) -> Result<()> {
    run.history.create(&run.db).await?;
    if course.has_work() {
        stand_in::create_for(&run.db, course.steps).await?;
        run.hooks(Phase::Migrate, Moment::Before, None).await?;
    }
    for step in &course.steps[from..to] {
        run.step(step, UP).await?;
    }
    Ok(())
}

/// A repeatable file has to run on what it has made before.
async fn run_twice(run: &mut Run<'_>, file: &Migration) -> Result<Option<Finding>> {
    let name = &file.name;
    for (kind, what) in [
        (FindingKind::UpFails, format!("`{name}` fails on a new database")),
        (
            FindingKind::NotRepeatable,
            format!("`{name}` fails when it runs again, as it will once it is edited"),
        ),
    ] {
        run.db.execute(SqlQuery::internal("DISCARD TEMP")).await?;
        if let Err(error) = run.step(file, UP).await {
            return failure(name, kind, &what, error).map(Some);
        }
    }
    Ok(None)
}
