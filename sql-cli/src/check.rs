//! `sqltag check`.

use std::process::ExitCode;

use serde_json::json;
use sqltag::testing::TestDb;
use sqltag::{Pool, Result};
use sqltag_check::__private::{
    Check, Counts, Options, Project, Report, Revision, Settings as File, failure_messages, invalid,
    throwaway_database,
};

use crate::arguments::{self, Arguments, MessageFormat};
use crate::dot_env::DotEnv;
use crate::print::{GREEN, PLAIN, RED};
use crate::settings::Settings;

pub async fn run(
    arguments: &Arguments,
    dot_env: &DotEnv,
    flags: &arguments::Check,
) -> Result<ExitCode> {
    let mut project = Project::at(&flags.path);
    let settings = settings(arguments, dot_env, flags, &mut project)?;
    let options = Options {
        types: flags.types,
        deny_unchecked: flags.deny_unchecked,
        strict: flags.strict,
        indexes: flags.indexes,
        feature_flags: flags.features.flags(),
        is_test: false,
    };
    let compiles = options.types || options.strict || settings.file.check.strict;
    if !compiles && !options.feature_flags.is_empty() {
        warn!(
            "{RED}error{PLAIN}: features count only for a check that compiles: add `--types` or `--strict`"
        );
        return Ok(ExitCode::from(2));
    }
    let report = match &flags.against {
        Some(name) => {
            let revision = Revision::export(name, &project.folder())?;
            let (check, old) =
                start_at(&revision, arguments, dot_env, flags, &settings.file, options)
                    .map_err(|error| revision.explain(&error))?;
            let (pool, _throwaway) = database(arguments, &settings).await?;
            check.compare(&revision, (&old, &settings.file), &pool).await?
        }
        None => {
            let check = Check::start(project, options, &settings.file.check, None)?;
            let (pool, _throwaway) = database(arguments, &settings).await?;
            check.run(&pool).await?
        }
    };
    Ok(print(&report, flags, arguments.verbose))
}

/// An editor reads only cargo's format, and does not show the error on stderr.
pub fn tell_editor(error: &sqltag::Error, flags: &arguments::Check) {
    if flags.output.message_format == MessageFormat::Json {
        failure_messages(error, &flags.path).iter().for_each(|line| say!("{line}"));
    }
}

/// The one that has today's schema. A throwaway one is dropped with the value beside its pool.
async fn database(
    arguments: &Arguments,
    settings: &Settings<'_>,
) -> Result<(Pool, Option<TestDb>)> {
    if arguments.database_url.is_some() {
        return Ok((Pool::new(settings.database()?.config.min_connections(0)), None));
    }
    let throwaway = throwaway_database(&settings.file).await?;
    Ok((throwaway.pool().clone(), Some(throwaway)))
}

/// Starts the check that this command line would be in the revision, and returns its settings.
/// How strict it is, and which tables are small, is for today's settings to say.
fn start_at(
    revision: &Revision,
    arguments: &Arguments,
    dot_env: &DotEnv,
    flags: &arguments::Check,
    today: &File,
    options: Options,
) -> Result<(Check, File)> {
    let (mut arguments, mut flags) = (arguments.clone(), flags.clone());
    let paths =
        [&mut arguments.dir, &mut arguments.config, &mut flags.schema].into_iter().flatten();
    for path in paths.chain([&mut flags.path]) {
        *path = revision.path_of(path);
    }
    if !flags.path.exists() {
        return Err(invalid(format!(
            "there is no {}: name a path that both revisions have",
            flags.path.display()
        )));
    }
    let mut project = Project::at(&flags.path);
    let mut old = settings(&arguments, dot_env, &flags, &mut project)?.file;
    (old.check.strict, old.check.small_tables) =
        (today.check.strict, today.check.small_tables.clone());
    Ok((Check::start(project, options, &old.check, Some(revision))?, old))
}

fn settings<'a>(
    arguments: &'a Arguments,
    dot_env: &'a DotEnv,
    flags: &arguments::Check,
    project: &mut Project,
) -> Result<Settings<'a>> {
    if flags.schema.is_some() && arguments.database_url.is_some() {
        return Err(invalid("`--schema` and `--database-url` each name a schema: give only one"));
    }
    let mut settings = Settings::load(arguments, dot_env, &project.home())?;
    if arguments.dir.is_some() {
        // The settings further up are those of other migrations, and say only how to check.
        let mut own = Settings::load(arguments, dot_env, &project.folder())?;
        own.file.check = settings.file.check;
        own.file.check.schema = None;
        settings = own;
    }
    settings.file.check.schema = flags.schema.clone().or(settings.file.check.schema);
    Ok(settings)
}

fn print(report: &Report, flags: &arguments::Check, verbose: bool) -> ExitCode {
    let (counts, is_bad) = (report.counts(), report.has_errors());
    let mut diagnostics = report.diagnostics();
    let count = diagnostics.len();
    diagnostics.retain(|found| found.is_notable() || verbose || flags.output.json);
    if flags.output.message_format == MessageFormat::Json {
        report.cargo_messages(diagnostics).iter().for_each(|line| say!("{line}"));
    } else if flags.output.json {
        let Counts { checked, failed, unchecked, unproved } = counts;
        say!(
            "{:#}",
            json!({ "checked": checked, "failed": failed, "unchecked": unchecked, "unproved": unproved, "diagnostics": diagnostics })
        );
    } else {
        diagnostics.iter().for_each(|found| warn!("{}", found.render(true)));
        counts.note().into_iter().for_each(|note| warn!("{note}"));
        let colour = if is_bad { RED } else { GREEN };
        let advice = if diagnostics.len() < count { " (-v lists them)" } else { "" };
        say!("{colour}{counts}{PLAIN}{advice}");
    }
    ExitCode::from(u8::from(is_bad))
}
