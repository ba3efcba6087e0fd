//! Migrations in plain SQL.
//!
//! [`Migrations`] is a set of steps, from a folder or embedded with
//! [`migrations!`](crate::migrations!). A [`Migrator`] applies it to a database, one transaction
//! for each file, under a lock that lets any number of processes start at once.
//!
//! ```
//! use sqltag::migrate::{Migrations, Migrator};
//!
//! # #[tokio::main] async fn main() -> sqltag::Result<()> {
//! # let test = sqltag::testing::TestDb::new().await?;
//! # let pool = test.pool();
//! let migrations = Migrations::from_files([
//!     ("1_urls.up.sql", "CREATE TABLE urls (url text)"),
//!     ("1_urls.down.sql", "DROP TABLE urls"),
//! ])?;
//! let migrator = Migrator::new(pool, migrations);
//! assert_eq!(migrator.latest().await?.steps()[0].name(), "1_urls");
//! assert!(migrator.latest().await?.steps().is_empty());
//! # Ok(()) }
//! ```

mod adopt;
mod commands;
mod folder;
mod history;
mod report;
mod run;
mod verify;

pub use self::commands::options::{InitOptions, LatestOptions, Repair, Rollback, VerifyOptions};
pub use self::commands::status::Health;
pub use self::folder::hook::{HookContext, Moment, Phase};
pub use self::folder::make::make;
pub use self::folder::migration::Migration;
pub use self::folder::set::Migrations;
pub use self::history::entry::{Entry, State};
pub use self::history::survey::Status;
pub use self::report::finding::{Finding, FindingKind};
pub use self::report::outcome::{Action, Progress, Report, Running, Step};
pub use self::run::migrator::Migrator;
#[cfg(feature = "testing")]
pub(crate) use self::run::settings::copy_settings;
#[doc(hidden)]
pub use self::{
    run::script::Outgoing, run::settings::database_settings, verify::schema::Schema,
    verify::scratch::Scratch,
};
use crate::error::Result;

#[doc(hidden)]
pub fn embedded(folder: &str, files: &[(&str, &[u8])]) -> Result<Migrations> {
    Migrations::read(folder, files.iter().copied())
}

/// Each step that has a file, with the path of its way up as messages give it.
#[doc(hidden)]
pub fn step_files(migrations: &Migrations) -> Vec<(&str, &str)> {
    let steps = migrations.contents.steps.iter().filter(|step| step.script().is_some());
    steps.map(|step| (step.name.as_str(), step.origin())).collect()
}

/// Whether `init/` holds what no file of a step makes.
#[doc(hidden)]
pub fn builds_on_init(migrations: &Migrations) -> bool {
    migrations.builds_on_init()
}

/// The line by which a file of `init/` says that it covers the step of this name.
#[doc(hidden)]
pub fn covered_line(migrations: &Migrations, name: &str) -> Option<String> {
    migrations.contents.steps.iter().find(|step| step.name == name).map(Migration::covered_line)
}

/// The names of the steps after the one with this name, version or release.
#[doc(hidden)]
pub fn steps_after(migrations: &Migrations, target: &str) -> Result<Vec<String>> {
    let later = &migrations.contents.steps[migrations.count_through(target)?..];
    Ok(later.iter().map(|step| step.name.clone()).collect())
}

/// Reads every script as `verify` does before it uses a server that is not its own.
#[doc(hidden)]
pub fn read_scripts(migrations: &Migrations) -> Result<()> {
    verify::reach::check(migrations, sqltag_syntax::Reach::Database)
}
