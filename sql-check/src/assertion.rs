//! The check as a test.

use std::path::PathBuf;
use std::{env, panic, thread};

use sqltag::{Error, Result};

use crate::report::Report;
use crate::run::{Check, Options, Project};
use crate::schema::throwaway_database;
use crate::settings::Settings;

/// Runs `sqltag check --types`, as the body of a test. The command need not be installed.
///
/// ```no_run
/// # #[allow(dead_code)] mod tests {
/// #[test]
/// fn queries() {
///     sqltag_check::assert_queries();
/// }
/// # }
/// ```
///
/// It looks for `sqltag.toml` or `migrations` in the test's package, and then above it up to the
/// root of the workspace. All queries under that folder are checked. The settings are those of
/// `sqltag.toml`, where `strict = true` under `[check]` makes it `sqltag check --strict`.
///
/// # Panics
///
/// With the command's report, if a query fails or the check cannot be run.
#[track_caller]
pub fn assert_queries() {
    // The test may be on a runtime already, where no other can start.
    match thread::spawn(run).join().unwrap_or_else(|cause| panic::resume_unwind(cause)) {
        Ok((text, false)) => println!("{text}"),
        Ok((text, true)) => panic!("the check of the queries has failed\n\n{text}"),
        Err(error) => panic!("the queries could not be checked: {error}"),
    }
}

/// The report, and whether it fails the check.
fn run() -> Result<(String, bool)> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let report = runtime.map_err(Error::custom)?.block_on(check())?;
    let shown = report.diagnostics().into_iter().filter(|it| it.is_notable());
    let text: String = shown.map(|it| it.render(false) + "\n").collect();
    let note = report.counts().note().map(|it| it + "\n").unwrap_or_default();
    Ok((format!("{text}{note}{}", report.counts()), report.has_errors()))
}

async fn check() -> Result<Report> {
    let package = env::var_os("CARGO_MANIFEST_DIR").map_or(".".into(), PathBuf::from);
    let mut project = Project::at(&crate::source::search::shown(&package)).widened();
    let settings = Settings::load(None, &project.home())?;
    let options = Options { types: true, is_test: true, ..Options::default() };
    let check = Check::start(project, options, &settings.check, None)?;
    check.run(throwaway_database(&settings).await?.pool()).await
}
