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
mod apply;
mod database;
mod folder;
mod history;
mod hook;
mod init;
mod lock;
mod make;
mod migration;
mod migrator;
mod options;
mod repair;
mod report;
mod revert;
mod run;
mod script;
mod set;
mod status;
mod version;

pub use self::hook::{HookContext, Moment, Phase};
pub use self::make::make;
pub use self::migration::Migration;
pub use self::migrator::Migrator;
pub use self::options::{InitOptions, LatestOptions, Repair, Rollback};
pub use self::report::{Action, Progress, Report, Step};
pub use self::set::Migrations;
pub use self::status::{Entry, Health, State, Status};
use crate::error::{Error, ErrorKind, Result};

#[doc(hidden)]
pub fn embedded(folder: &str, files: &[(&str, &[u8])]) -> Result<Migrations> {
    Migrations::read(folder, files.iter().copied())
}

fn refusal(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Migration, message)
}

/// Names as a message lists them.
fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    names.into_iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ")
}
