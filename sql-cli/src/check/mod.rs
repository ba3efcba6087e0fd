//! `sqltag check`.

mod schema;

use std::process::ExitCode;

use serde_json::json;
use sqltag::Result;
use sqltag_check::{Check, Counts, Diagnostic, Options, Report, cargo_messages};

use crate::arguments::{self, Arguments, MessageFormat};
use crate::dot_env::DotEnv;
use crate::print::{GREEN, PLAIN, RED};

pub async fn run(
    arguments: &Arguments,
    dot_env: &DotEnv,
    flags: &arguments::Check,
) -> Result<ExitCode> {
    let mut check = Check::start(Options {
        path: flags.path.clone(),
        types: flags.types,
        feature_flags: flags.features.flags(),
        deny_unchecked: flags.deny_unchecked,
    })?;
    let (pool, _throwaway) = schema::database(arguments, dot_env, &flags.path, &mut check).await?;
    Ok(print(&check.against(&pool).await?, flags, arguments.verbose))
}

fn print(report: &Report, flags: &arguments::Check, verbose: bool) -> ExitCode {
    let Counts { checked, failed, unchecked } = report.counts();
    let mut diagnostics = report.diagnostics();
    let is_bad = diagnostics.iter().any(Diagnostic::is_error);
    diagnostics.retain(|found| found.is_error() || verbose || flags.json);
    if flags.message_format == MessageFormat::Json {
        cargo_messages(&diagnostics).iter().for_each(|line| say!("{line}"));
    } else if flags.json {
        say!(
            "{:#}",
            json!({ "checked": checked, "failed": failed, "unchecked": unchecked, "diagnostics": diagnostics })
        );
    } else {
        diagnostics.iter().for_each(|found| warn!("{}", found.render(true)));
        let colour = if is_bad { RED } else { GREEN };
        let hides_some = unchecked > 0 && !verbose && !flags.deny_unchecked;
        let advice = if hides_some { " (-v lists them)" } else { "" };
        say!("{colour}{checked} checked, {failed} failed, {unchecked} unchecked{PLAIN}{advice}");
    }
    ExitCode::from(u8::from(is_bad))
}
