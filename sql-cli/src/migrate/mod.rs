//! `sqltag migrate`.

mod show;

use std::process::ExitCode;

use sqltag::migrate::{InitOptions, LatestOptions, Migrations, Migrator, Repair, Report, Rollback};
use sqltag::{Pool, Result};

use crate::arguments::{Arguments, Migrate};
use crate::print::{GREEN, PLAIN};
use crate::settings::{Settings, invalid};

pub async fn run(arguments: &Arguments, command: &Migrate) -> Result<ExitCode> {
    let settings = Settings::load(arguments, "".as_ref())?;
    let connect = || -> Result<Pool> {
        let pool = Pool::new(settings.database()?.min_connections(0));
        pool.observe(show::Server { verbose: arguments.verbose });
        Ok(pool)
    };
    let migrator =
        || settings.migrator(&connect()?).map(|migrator| migrator.on_progress(show::progress));
    let report = match command {
        Migrate::Make { name } => {
            for path in sqltag::migrate::make(&settings.dir, name)? {
                say!("{GREEN}{:>10}{PLAIN} {}", "Created", path.display());
            }
            return Ok(ExitCode::SUCCESS);
        }
        Migrate::Status { json } => return Ok(show::status(&migrator()?.status().await?, *json)),
        Migrate::Health => return Ok(show::health(&migrator()?.health().await?)),
        Migrate::Latest { to, init, force, dry_run, atomic } => {
            let options =
                LatestOptions::new().init(*init).force(*force).dry_run(*dry_run).atomic(*atomic);
            migrator()?.latest_with(to.iter().fold(options, LatestOptions::to)).await?
        }
        Migrate::Up { name } => migrator()?.up(name.as_deref()).await?,
        Migrate::Down { name } => migrator()?.down(name.as_deref()).await?,
        Migrate::Rollback { all, to } => {
            let otherwise = if *all { Rollback::All } else { Rollback::LastBatch };
            migrator()?.rollback(to.clone().map_or(otherwise, Rollback::To)).await?
        }
        Migrate::Init { only, skip } => {
            let options = only.iter().fold(InitOptions::new(), InitOptions::only);
            migrator()?.init_with(skip.iter().fold(options, InitOptions::skip)).await?
        }
        Migrate::Reset { yes } => reset(&connect()?, *yes).await?,
        Migrate::Repair { name, applied, pending } => {
            let repair = match name.clone() {
                None => Repair::All,
                Some(name) if *applied => Repair::AsApplied(name),
                Some(name) if *pending => Repair::AsPending(name),
                Some(name) => Repair::One(name),
            };
            migrator()?.repair(repair).await?
        }
        Migrate::Adopt => migrator()?.adopt().await?,
    };
    show::report(&report);
    Ok(ExitCode::SUCCESS)
}

async fn reset(pool: &Pool, confirmed: bool) -> Result<Report> {
    let name = pool.config().database_name();
    if !confirmed {
        warn!("This drops the database `{name}` with all of its data. Type its name to go on:");
        let answer = std::io::stdin().lines().next().and_then(Result::ok);
        if answer.as_deref().map(str::trim) != Some(name) {
            return Err(invalid(format!("nothing was dropped: type `{name}`, or pass `--yes`")));
        }
    }
    Migrator::new(pool, Migrations::new()).on_progress(show::progress).reset().await
}
