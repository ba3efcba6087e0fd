//! What the migration commands print while they work.

use std::io::{IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use sqltag::migrate::{Action, Progress, Running, Step};
use sqltag::observe::{Notice, Observer, QueryStart};

use crate::print::{GREEN, PLAIN, RED, YELLOW};

/// Whether the terminal's last line is that of a running step.
static SHOWS_RUNNING: AtomicBool = AtomicBool::new(false);

/// Shows the server's warnings, and if verbose, its notices and every statement.
pub struct NoticePrinter {
    pub verbose: bool,
}

impl Observer for NoticePrinter {
    fn query_start(&self, start: &QueryStart) {
        if self.verbose {
            clear_running();
            warn!("{:>10} {}", "SQL", start.sql().split_whitespace().collect::<Vec<_>>().join(" "));
        }
    }

    fn notice(&self, notice: &Notice) {
        if self.verbose || notice.severity() == "WARNING" {
            clear_running();
            warn!("{YELLOW}{}{PLAIN}: {}", notice.severity().to_lowercase(), notice.message());
        }
    }
}

pub fn warning(text: &str) {
    warn!("{YELLOW}warning{PLAIN}: {text}");
}

pub fn progress(progress: Progress<'_>) {
    clear_running();
    let (verb, rest) = match progress {
        Progress::Waiting(holder) => {
            ("Waiting", format!("for the migration lock, held by {holder}"))
        }
        Progress::Blocked(holder) => ("Waiting", format!("for a lock, held by {holder}")),
        Progress::Retrying(pause) => ("Gave way", format!("and will try again in {pause:.0?}")),
        Progress::Started(step) if step.action() == Action::Reverted => {
            ("Reverting", step.name().into())
        }
        Progress::Started(step) => ("Applying", step.name().into()),
        Progress::Finished(step) => finished(step),
        // To stderr, since `status --json` waits too, and its stdout must hold only JSON.
        Progress::Connecting(why) => {
            return warn!("{GREEN}{:>10}{PLAIN} for the database: {why}", "Waiting");
        }
        Progress::Server(version) => {
            return warn!("{GREEN}{:>10}{PLAIN} PostgreSQL {version}", "Using");
        }
        Progress::Found(finding) => {
            return warn!("{RED}{:>10}{PLAIN} {}", "Fault", finding.message());
        }
        Progress::Warning(text) => return warning(text),
        Progress::Running(running) => return show_running(running),
        _ => return,
    };
    say!("{GREEN}{verb:>10}{PLAIN} {rest}");
}

fn finished(step: &Step) -> (&'static str, String) {
    let name = step.name();
    match step.action() {
        Action::Applied => ("Applied", format!("{name} in {:.0?}", step.duration())),
        Action::Reverted => ("Reverted", format!("{name} in {:.0?}", step.duration())),
        Action::Verified => ("Verified", name.into()),
        Action::Planned => ("Would run", name.into()),
        Action::PlannedRevert => ("Would undo", name.into()),
        Action::Recorded => ("Recorded", format!("{name} as applied")),
        Action::Accepted => ("Accepted", format!("the edit of {name}")),
        Action::Forgotten => ("Forgot", name.into()),
        Action::CreatedDatabase => ("Created", format!("database {name}")),
        Action::DroppedDatabase => ("Dropped", format!("database {name}")),
        _ => ("Finished", name.into()),
    }
}

/// Shows the progress line. It omits the step's name, since a line that wraps cannot be erased.
fn show_running(running: &Running) {
    let mut terminal = std::io::stderr();
    if !terminal.is_terminal() || std::env::var_os("TERM").is_some_and(|name| name == "dumb") {
        return;
    }
    let share = match (running.bytes_done(), running.bytes_total()) {
        (Some(done), Some(total)) if total >= 1_000_000 => {
            format!(", {:.1} of {:.1} MB", done as f64 / 1e6, total as f64 / 1e6)
        }
        _ => String::new(),
    };
    let _ = write!(terminal, "{:>10} {}s{share}", "Running", running.elapsed().as_secs());
    SHOWS_RUNNING.store(true, Ordering::Relaxed);
}

pub fn clear_running() {
    if SHOWS_RUNNING.swap(false, Ordering::Relaxed) {
        let _ = write!(std::io::stderr(), "\r{:48}\r", "");
    }
}
