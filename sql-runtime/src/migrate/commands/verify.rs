//! `verify`.

use sqltag_syntax::Reach;

use super::fault::CommandFault;
use super::options::VerifyOptions;
use crate::error::{Fault, Result};
use crate::migrate::folder::migration::Migration;
use crate::migrate::history::table::History;
use crate::migrate::report::finding::{Finding, FindingKind};
use crate::migrate::report::outcome::Report;
use crate::migrate::report::wording::listed;
use crate::migrate::run::log::Log;
use crate::migrate::run::migrator::Migrator;
use crate::migrate::verify::reach;
use crate::migrate::verify::trial::{Course, Trial};

impl Migrator {
    /// Tries the set out in scratch databases on the pool's server, and never in the pool's own.
    ///
    /// Each step goes up, down and up again. Its `down` must bring the schema back to what it was,
    /// and `init/` must give the same schema as the steps that it covers. A step without a `down`
    /// is a warning, and a repeatable file runs twice. Rows, the order of columns and the indentation
    /// of functions are not compared. [`on_progress`](Self::on_progress) hears of each fault at once.
    ///
    /// ```
    /// use sqltag::migrate::{Migrations, Migrator};
    ///
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let pool = test.pool();
    /// let migrations = Migrations::from_files([
    ///     ("1_urls.up.sql", "CREATE TYPE kind AS ENUM ('short'); CREATE TABLE urls (kind kind)"),
    ///     ("1_urls.down.sql", "DROP TABLE urls"),
    /// ])?;
    /// let error = Migrator::new(pool, migrations).verify().await.unwrap_err();
    /// assert!(error.message().contains("type public.kind should not be there"));
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// [`Migration`](crate::ErrorKind::Migration), with a list of all that it found. Also, before anything runs, if a
    /// file would change what a server's databases share, such as roles, or reach another server.
    /// It cannot see that of a step in Rust, or of SQL that is put together as it runs.
    pub async fn verify(&self) -> Result<Report> {
        self.verify_with(VerifyOptions::new()).await
    }

    /// Like [`verify`](Self::verify), with options.
    pub async fn verify_with(&self, options: VerifyOptions) -> Result<Report> {
        self.migrations.check_has_steps()?;
        let chosen = self.chosen_steps(&options)?;
        let allowed = if options.throwaway_server { Reach::Server } else { Reach::Database };
        reach::check(&self.migrations, allowed)?;
        self.wait_for_server().await?;

        let mut trial = Trial {
            log: Log::new(self),
            owns_server: options.throwaway_server,
            changes_server: allowed == Reach::Server
                && reach::check(&self.migrations, Reach::Database).is_err(),
            chosen: chosen.iter().map(|step| step.name.as_str()).collect(),
            findings: Vec::new(),
            server_version: None,
        };
        if self.migrations.contents.init.is_empty() {
            let (steps, repeatables) = (&Vec::from_iter(self.steps()), self.repeatables());
            trial
                .take(&Course { starts_from_init: false, init_makes: None, steps, repeatables })
                .await?;
        } else {
            self.try_with_init(&mut trial).await?;
        }
        let one_way = chosen.iter().filter(|step| step.down.is_none() && !step.is_squashed());
        let one_way = listed(one_way.map(|step| step.name.as_str()));
        if !one_way.is_empty() {
            trial.log.warn(format!("there is no `down` to verify for {one_way}"));
        }
        if trial.findings.is_empty() {
            return Ok(trial.log.report);
        }
        let server = trial.server_version.as_deref().unwrap_or_default();
        let faults = trial.findings.iter().map(Finding::message).collect();
        Err(CommandFault::NotVerified { server, faults }.into_error())
    }

    fn chosen_steps(&self, options: &VerifyOptions) -> Result<Vec<&Migration>> {
        let first = options.since.as_ref().map_or(Ok(0), |it| self.migrations.count_through(it))?;
        let only = options.only.iter().flatten().map(|name| self.migrations.position(name));
        let only = only.collect::<Result<Vec<_>>>()?;
        let is_chosen = |at: &usize| options.only.is_none() || only.contains(at);
        Ok((first..self.steps().len()).filter(is_chosen).map(|at| &self.steps()[at]).collect())
    }

    /// The steps that `init/` covers are tried from nothing, and the later ones on `init/`.
    async fn try_with_init(&self, trial: &mut Trial<'_>) -> Result<()> {
        let covered = self.covered_by_init()?;
        let is_later = |step: &&Migration| !covered.iter().any(|it| it.name == step.name);
        let (steps, repeatables) =
            (&Vec::from_iter(self.steps().iter().filter(is_later)), self.repeatables());
        self.refuse_unrecorded(&History::none(), steps)?;
        let mut by_steps = None;
        if self.migrations.builds_on_init() {
            let kept = covered
                .iter()
                .filter(|step| !step.is_squashed() && trial.chosen.contains(&*step.name));
            let kept = listed(kept.map(|step| step.name.as_str()));
            if !kept.is_empty() {
                trial.log.warn(format!(
                    "{kept} cannot be tried, since other files that `init/` covers are deleted"
                ));
            }
        } else if !covered.is_empty() {
            let course = Course {
                starts_from_init: false,
                init_makes: None,
                steps: &covered,
                repeatables: &[],
            };
            by_steps = trial.take(&course).await?;
            if by_steps.is_none() {
                let advice = "the steps that `init/` covers must build its schema from nothing: if they build \
                              on it instead, start one of its files with `-- last-step: none`";
                trial.found(Finding::new("init", FindingKind::InitDiffers, advice.into()));
            }
        }
        let course =
            Course { starts_from_init: true, init_makes: by_steps.as_ref(), steps, repeatables };
        trial.take(&course).await.map(drop)
    }
}
