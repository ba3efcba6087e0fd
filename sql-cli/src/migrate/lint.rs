//! `sqltag migrate lint`.

use std::process::ExitCode;

use serde_json::json;
use sqltag::Result;
use sqltag_check::__private::{LintOptions, LintReport, lint};

use super::progress::warning;
use super::scratch_server::ScratchServer;
use super::since;
use crate::arguments::{Arguments, Lint, MessageFormat};
use crate::print::{GREEN, PLAIN, RED};
use crate::settings::Settings;

pub async fn run(arguments: &Arguments, settings: &Settings<'_>, flags: &Lint) -> Result<ExitCode> {
    let steps = match &flags.since {
        Some(since) => since::new_steps(since, settings)?,
        None => Vec::from_iter(settings.file.migrations()?.names().last().map(Into::into)),
    };
    let server = ScratchServer::choose(arguments, settings, "Observing").await?;
    let (atomic, strict, owns_server) = (flags.atomic, flags.strict, server.is_throwaway());
    let options = LintOptions { steps, atomic, strict, owns_server };
    let report = lint(&server.migrator, options, &settings.file.check).await?;
    if flags.output.json {
        say!("{:#}", to_json(&report));
    } else if flags.output.message_format == MessageFormat::Json {
        report.warnings.iter().for_each(|text| warning(text));
        report.cargo_messages().iter().for_each(|line| say!("{line}"));
    } else {
        print(&report);
    }
    Ok(ExitCode::from(u8::from(report.has_errors())))
}

fn to_json(report: &LintReport) -> serde_json::Value {
    let step = |(name, diagnostics)| json!({ "name": name, "diagnostics": diagnostics });
    let mut all = json!(report.counts());
    all["server"] = json!(report.server);
    all["time_zone"] = json!(report.time_zone);
    all["warnings"] = json!(report.warnings);
    all["steps"] = report.steps().into_iter().map(step).collect();
    all
}

fn print(report: &LintReport) {
    let LintReport { server, time_zone, .. } = report;
    warn!("{GREEN}{:>10}{PLAIN} PostgreSQL {server}, in the time zone {time_zone}", "Using");
    report.warnings.iter().for_each(|text| warning(text));
    let steps = report.steps();
    for (name, diagnostics) in &steps {
        let colour = if diagnostics.iter().any(|it| it.is_error()) { RED } else { GREEN };
        warn!("{colour}{:>10}{PLAIN} {name}", "Step");
        diagnostics.iter().for_each(|found| warn!("{}", found.render(true)));
    }
    if steps.is_empty() && report.counts().unobserved == 0 {
        return say!("Nothing to do.");
    }
    say!("{}{}{PLAIN}", if report.has_errors() { RED } else { GREEN }, report.counts());
}
