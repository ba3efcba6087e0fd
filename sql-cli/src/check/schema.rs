//! The database that the queries are checked against.

use std::path::Path;

use sqltag::migrate::LatestOptions;
use sqltag::testing::TestDb;
use sqltag::{Pool, Result};
use sqltag_check::{Check, invalid};

use crate::arguments::Arguments;
use crate::dot_env::DotEnv;
use crate::settings::Settings;

/// The database that has the schema, and what keeps it alive if it is a throwaway one.
pub async fn database(
    arguments: &Arguments,
    dot_env: &DotEnv,
    path: &Path,
    check: &mut Check,
) -> Result<(Pool, Option<TestDb>)> {
    let folder = path.ancestors().find(|folder| !folder.is_file()).unwrap_or(path);
    let is_named = arguments.database_url.is_some() || arguments.dir.is_some();
    let above = if is_named || Settings::is_home(folder) {
        None
    } else {
        check.nearest_folder(folder, Settings::is_home)
    };
    let settings = Settings::load(arguments, dot_env, above.as_deref().unwrap_or(folder))?;
    if arguments.database_url.is_some() {
        return Ok((Pool::new(settings.database()?.config.min_connections(0)), None));
    }
    if !settings.dir.exists() {
        return Err(invalid(format!(
            "there is no folder {}, and so no schema: name the migrations with `--dir`, or a database with `--database-url`",
            settings.dir.display()
        )));
    }
    let throwaway = TestDb::new().await?;
    settings.migrator(throwaway.pool())?.latest_with(LatestOptions::new().init(true)).await?;
    Ok((throwaway.pool().clone(), Some(throwaway)))
}
