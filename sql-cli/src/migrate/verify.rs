//! `sqltag migrate verify`.

use std::process::ExitCode;
use std::sync::{Arc, Mutex, PoisonError};

use serde_json::json;
use sqltag::Result;
use sqltag::migrate::{Finding, FindingKind, Progress, VerifyOptions};

use super::progress::progress;
use super::scratch_server::ScratchServer;
use super::since;
use crate::arguments::Arguments;
use crate::print::{PLAIN, RED};
use crate::settings::Settings;

/// What the run has told.
#[derive(Default)]
struct Told {
    server: String,
    verified: Vec<String>,
    findings: Vec<Finding>,
    warnings: Vec<String>,
}

pub async fn run(
    arguments: &Arguments,
    settings: &Settings<'_>,
    since: Option<&str>,
    as_json: bool,
) -> Result<ExitCode> {
    let options = match since {
        Some(since) => VerifyOptions::new().only(since::new_steps(since, settings)?),
        None => VerifyOptions::new(),
    };
    let server = ScratchServer::choose(arguments, settings, "Verifying").await?;
    let told = Arc::new(Mutex::new(Told::default()));
    let listener = told.clone();
    let migrator = server.migrator.clone().on_progress(move |event| {
        listener.lock().unwrap_or_else(PoisonError::into_inner).add(event);
        if !as_json {
            progress(event);
        }
    });
    let result = migrator.verify_with(options.throwaway_server(server.is_throwaway())).await;

    let told = told.lock().unwrap_or_else(PoisonError::into_inner);
    let count = told.findings.len();
    match result {
        // Any other error has cut the run short.
        Err(error) if !told.is_all_of(&error) => return Err(error),
        _ if as_json => say!("{:#}", told.json()),
        Err(_) => warn!(
            "{RED}error{PLAIN}: the migrations do not verify on PostgreSQL {}: {count} {}{}",
            told.server,
            if count == 1 { "fault" } else { "faults" },
            if since.is_none() {
                ". `--since STEP` leaves out the ways down of old steps"
            } else {
                ""
            }
        ),
        Ok(_) if told.verified.is_empty() => say!("Nothing to do."),
        Ok(_) => {}
    }
    Ok(ExitCode::from(u8::from(count > 0)))
}

impl Told {
    fn add(&mut self, event: Progress<'_>) {
        match event {
            Progress::Server(version) => self.server = version.into(),
            Progress::Finished(step) => self.verified.push(step.name().into()),
            Progress::Found(finding) => self.findings.push(finding.clone()),
            Progress::Warning(text) => self.warnings.push(text.into()),
            _ => {}
        }
    }

    /// Whether the error only lists the findings again.
    fn is_all_of(&self, error: &sqltag::Error) -> bool {
        self.findings.last().is_some_and(|last| error.message().ends_with(last.message()))
    }

    fn json(&self) -> serde_json::Value {
        let finding = |it: &Finding| json!({ "name": it.name(), "kind": word(it.kind()), "message": it.message() });
        let findings: Vec<_> = self.findings.iter().map(finding).collect();
        json!({ "server": self.server, "verified": self.verified, "findings": findings, "warnings": self.warnings })
    }
}

fn word(kind: FindingKind) -> &'static str {
    match kind {
        FindingKind::UpFails => "up-fails",
        FindingKind::DownFails => "down-fails",
        FindingKind::NotRestored => "not-restored",
        FindingKind::NotRepeatable => "not-repeatable",
        FindingKind::InitDiffers => "init-differs",
        _ => "unknown",
    }
}
