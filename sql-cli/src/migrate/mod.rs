//! `sqltag migrate`.

mod dump;
mod lint;
mod progress;
mod scratch_server;
mod show;
mod since;
mod verify;

use std::path::Path;
use std::process::ExitCode;

use sqltag::__private::step_files;
use sqltag::migrate::{InitOptions, LatestOptions, Migrations, Migrator, Repair, Report, Rollback};
use sqltag::{Pool, Result};
use sqltag_check::__private::invalid;

use self::progress::{NoticePrinter, clear_running, progress, warning};
use crate::arguments::{Arguments, Migrate};
use crate::dot_env::DotEnv;
use crate::print::{GREEN, PLAIN};
use crate::settings::Settings;

pub async fn run(arguments: &Arguments, dot_env: &DotEnv, command: &Migrate) -> Result<ExitCode> {
    let settings = Settings::load(arguments, dot_env, "".as_ref())?;
    run_with(arguments, &settings, command).await.inspect_err(|_| clear_running())
}

async fn run_with(
    arguments: &Arguments,
    settings: &Settings<'_>,
    command: &Migrate,
) -> Result<ExitCode> {
    let connect = || -> Result<Pool> {
        let database = settings.database()?;
        if let Some(text) = &database.warning {
            warning(text);
        }
        if !matches!(command, Migrate::Status { .. } | Migrate::Health) {
            let (name, hosts) =
                (database.config.database_name(), database.config.hosts().join(", "));
            warn!("{GREEN}{:>10}{PLAIN} {name} at {hosts}, from {}", "Database", database.origin);
        }
        let pool = Pool::new(database.config.min_connections(0));
        pool.observe(NoticePrinter { verbose: arguments.verbose });
        Ok(pool)
    };
    let migrator = || settings.migrator(&connect()?).map(|migrator| migrator.on_progress(progress));
    let report = match command {
        Migrate::Make { name } => return make(settings, name),
        Migrate::Status { json } => return Ok(show::status(&migrator()?.status().await?, *json)),
        Migrate::Health => return Ok(show::health(&migrator()?.health().await?)),
        Migrate::Latest { to, init, force, dry_run, atomic } => {
            let options =
                LatestOptions::new().init(*init).force(*force).dry_run(*dry_run).atomic(*atomic);
            migrator()?.latest_with(to.iter().fold(options, LatestOptions::to)).await?
        }
        Migrate::Up { name } => migrator()?.up(name.as_deref()).await?,
        Migrate::Down { name } => migrator()?.down(name.as_deref()).await?,
        Migrate::Rollback { all, to, dry_run } => {
            let otherwise = if *all { Rollback::All } else { Rollback::LastBatch };
            let how_far = to.clone().map_or(otherwise, Rollback::To);
            if *dry_run {
                migrator()?.rollback_dry_run(how_far).await?
            } else {
                migrator()?.rollback(how_far).await?
            }
        }
        Migrate::Init { only, skip } => {
            let options = only.iter().fold(InitOptions::new(), InitOptions::only);
            migrator()?.init_with(skip.iter().fold(options, InitOptions::skip)).await?
        }
        Migrate::Reset { yes } => reset(arguments, &connect()?, *yes).await?,
        Migrate::Repair { name, applied, pending } => {
            let repair = match name.clone() {
                None => Repair::All,
                Some(name) if *applied => Repair::AsApplied(name),
                Some(name) if *pending => Repair::AsPending(name),
                Some(name) => Repair::One(name),
            };
            migrator()?.repair(repair).await?
        }
        Migrate::Adopt { from: None } => migrator()?.adopt().await?,
        Migrate::Adopt { from: Some(table) } => migrator()?.adopt_from(table).await?,
        Migrate::Baseline { name } => migrator()?.baseline(name).await?,
        Migrate::Verify { since, json } => {
            return verify::run(arguments, settings, since.as_deref(), *json).await;
        }
        Migrate::Lint(flags) => return lint::run(arguments, settings, flags).await,
        Migrate::Dump => return dump::run(arguments, settings).await,
    };
    show::report(&report);
    Ok(ExitCode::SUCCESS)
}

fn make(settings: &Settings<'_>, name: &str) -> Result<ExitCode> {
    settings.file.check_not_empty("dir", settings.file.dir())?;
    let paths = sqltag::migrate::make(settings.file.dir(), name)?;
    for path in &paths {
        say!("{GREEN}{:>10}{PLAIN} {}", "Created", path.display());
    }
    let Ok(set) = settings.file.migrations() else { return Ok(ExitCode::SUCCESS) };
    if let Some((last, _)) = step_files(&set).last().filter(|(_, path)| paths[0] != Path::new(path))
    {
        warning(&format!("the new step sorts before `{last}`: rename it if it is to run last"));
    }
    if set.init_covers_new_steps() {
        warning(
            "a new database takes `init/` in place of this step, and never runs it: make the same \
             change there, or start a file there with the line `-- last-step: NAME`",
        );
    }
    Ok(ExitCode::SUCCESS)
}

async fn reset(arguments: &Arguments, pool: &Pool, confirmed: bool) -> Result<Report> {
    let name = pool.config().database_name();
    if !confirmed {
        warn!("This drops the database `{name}` with all of its data. Type its name to go on:");
        let answer = std::io::stdin().lines().next().and_then(Result::ok);
        if answer.as_deref().map(str::trim) != Some(name) {
            return Err(invalid(format!("nothing was dropped: type `{name}`, or pass `--yes`")));
        }
    }
    let migrator = Migrator::new(pool, Migrations::new()).wait(arguments.wait.unwrap_or_default());
    migrator.on_progress(progress).reset().await
}
