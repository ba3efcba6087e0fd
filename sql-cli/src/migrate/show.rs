//! What the migration commands print at their end.

use std::process::ExitCode;

use serde_json::json;
use sqltag::migrate::{Entry, Health, Report, State, Status};

use super::progress::warning;
use crate::print::{GREEN, PLAIN, RED, YELLOW};

pub fn report(report: &Report) {
    if let Some(batch) = report.batch() {
        say!("{GREEN}{:>10}{PLAIN} batch {batch}", "Finished");
    } else if report.steps().is_empty() {
        say!("Nothing to do.");
    }
}

fn word(state: State) -> &'static str {
    match state {
        State::Applied => "applied",
        State::Pending => "pending",
        State::Changed => "changed",
        State::Missing => "missing",
        State::HalfRun => "half-run",
        _ => "unknown",
    }
}

fn applied_at(entry: &Entry) -> Option<String> {
    Some(format!("{:.0}", jiff::Timestamp::try_from(entry.applied_at()?).ok()?))
}

pub fn status(status: &Status, as_json: bool) -> ExitCode {
    if as_json {
        let entry = |entry: &Entry| {
            let mut fields = json!({
                "name": entry.name(),
                "state": word(entry.state()),
                "batch": entry.batch(),
                "applied_at": applied_at(entry),
                "duration_ms": entry.duration().map(|duration| duration.as_millis()),
            });
            if entry.is_repeatable() {
                fields["repeatable"] = true.into();
            }
            fields
        };
        let migrations: Vec<_> = status.entries().iter().map(entry).collect();
        let (current, warnings) = (status.current_version(), status.warnings());
        say!(
            "{:#}",
            json!({ "current_version": current, "migrations": migrations, "warnings": warnings })
        );
        return ExitCode::SUCCESS;
    }
    status.warnings().iter().for_each(|text| warning(text));
    let width =
        status.entries().iter().map(|entry| entry.name().chars().count()).max().unwrap_or(0);
    for entry in status.entries() {
        let colour = match entry.state() {
            State::Applied => GREEN,
            State::Pending => YELLOW,
            _ => RED,
        };
        let run = entry.batch().map_or("repeatable".into(), |batch| format!("batch {batch}"));
        let when = applied_at(entry).map(|at| format!("{run}, {at}"));
        let line = format!("{:width$}  {}", entry.name(), when.unwrap_or_default());
        say!("{colour}{:>10}{PLAIN} {}", word(entry.state()), line.trim_end());
    }
    say!("Current version: {}", status.current_version().unwrap_or("none"));
    ExitCode::SUCCESS
}

pub fn health(health: &Health) -> ExitCode {
    let (code, text) = match health {
        Health::Ok => (0, "ok".into()),
        Health::NotInitialised => (3, "not initialised: run `sqltag migrate latest --init`".into()),
        Health::NeedsMigration => (4, "needs migration: run `sqltag migrate latest`".into()),
        Health::Inconsistent(error) => (5, format!("inconsistent: {error}")),
        Health::Locked(holder) => (6, format!("locked: by {holder}")),
        Health::Unreachable(error) => (7, format!("unreachable: {error}")),
        other => (1, format!("{other:?}")),
    };
    say!("{text}");
    ExitCode::from(code)
}
