//! The command line.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand, ValueEnum};

/// Migrations and a query checker for plain PostgreSQL
#[derive(Parser, Clone)]
#[command(name = "sqltag", version, propagate_version = true)]
#[command(
    after_help = "Settings come from flags, then the environment and .env, then sqltag.toml."
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,

    /// The database, as a URL or key=value pairs [default: DATABASE_URL; for check, verify, lint and dump, a throwaway one]
    #[arg(long, global = true, value_name = "URL", help_heading = "Settings")]
    pub database_url: Option<String>,

    /// The folder of migrations [default: migrations]
    #[arg(long, global = true, env = "SQLTAG_DIR", help_heading = "Settings")]
    pub dir: Option<PathBuf>,

    /// The settings file [default: sqltag.toml, if there is one]
    #[arg(
        long,
        global = true,
        env = "SQLTAG_CONFIG",
        value_name = "FILE",
        help_heading = "Settings"
    )]
    pub config: Option<PathBuf>,

    /// The history table, as NAME or SCHEMA.NAME [default: sqltag_migrations]
    #[arg(long, global = true, env = "SQLTAG_TABLE", help_heading = "Settings")]
    pub table: Option<String>,

    /// The newest release or migration that may run
    #[arg(
        long,
        global = true,
        env = "SQLTAG_CURRENT_VERSION",
        value_name = "VERSION",
        help_heading = "Settings"
    )]
    pub current_version: Option<String>,

    /// How long to wait for another runner, or to keep trying for a table's lock [default: 600]
    #[arg(
        long,
        global = true,
        env = "SQLTAG_LOCK_TIMEOUT",
        value_name = "SECONDS",
        help_heading = "Settings"
    )]
    pub lock_timeout: Option<u64>,

    /// How long a step may wait for a table's lock before it gives way and tries again
    #[arg(long, global = true, env = "SQLTAG_TABLE_LOCK_TIMEOUT", value_name = "SECONDS", value_parser = seconds, help_heading = "Settings")]
    pub table_lock_timeout: Option<Duration>,

    /// How long to wait for a database that is still starting [default: 0]
    #[arg(long, global = true, env = "SQLTAG_WAIT", value_name = "SECONDS", value_parser = seconds, help_heading = "Settings")]
    pub wait: Option<Duration>,

    /// Show each statement of a migration, or each unchecked query
    #[arg(short, long, global = true)]
    pub verbose: bool,
}

#[derive(Subcommand, Clone)]
pub enum Command {
    /// Apply, undo and inspect migrations
    #[command(subcommand)]
    Migrate(Migrate),
    /// Have PostgreSQL prepare every query in Rust source, without running any
    Check(Check),
}

#[derive(Subcommand, Clone)]
pub enum Migrate {
    /// Write a timestamped pair of up and down files
    Make {
        /// What the migration does, such as add_users
        name: String,
    },
    /// Apply all that is pending, as one batch
    Latest {
        /// Stop after this migration or release
        #[arg(long, value_name = "NAME_OR_VERSION")]
        to: Option<String>,
        /// Run init first, if the database is missing or new
        #[arg(long)]
        init: bool,
        /// Go past the current version
        #[arg(long)]
        force: bool,
        /// List what would run, and write nothing
        #[arg(long)]
        dry_run: bool,
        /// Undo the whole run if a step fails
        #[arg(long)]
        atomic: bool,
    },
    /// Apply one migration
    Up {
        /// Its name or version [default: the next]
        name: Option<String>,
    },
    /// Undo one migration
    Down {
        /// Its name or version [default: the one applied last]
        name: Option<String>,
    },
    /// Undo the last batch, newest first
    Rollback {
        /// Undo every migration
        #[arg(long, conflicts_with = "to")]
        all: bool,
        /// Undo all that came after this migration or release
        #[arg(long, value_name = "NAME_OR_VERSION")]
        to: Option<String>,
        /// List what would be undone, and write nothing
        #[arg(long)]
        dry_run: bool,
    },
    /// List each migration as applied, pending, changed, missing or half-run
    Status {
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Say whether the database is ready
    #[command(
        after_help = "Exit codes: 0 ok, 3 not initialised, 4 needs migration, 5 inconsistent, 6 locked, 7 unreachable."
    )]
    Health,
    /// Create the database if it is missing, and run init/
    Init {
        /// Run only this script; may be repeated
        #[arg(long, value_name = "NAME")]
        only: Vec<String>,
        /// Leave this script out; may be repeated
        #[arg(long, value_name = "NAME")]
        skip: Vec<String>,
    },
    /// Drop the database
    Reset {
        /// Do not ask for the database's name first
        #[arg(long)]
        yes: bool,
    },
    /// Accept edited files, forget missing ones, or settle a half-run one
    Repair {
        /// The migration [default: every edited or missing one]
        name: Option<String>,
        /// Record the half-run migration as applied, once you have finished it by hand
        #[arg(long, requires = "name", conflicts_with = "pending")]
        applied: bool,
        /// Record the half-run migration as pending, once you have undone it by hand
        #[arg(long, requires = "name")]
        pending: bool,
    },
    /// Take over another tool's history, running nothing
    Adopt {
        /// Its table, as NAME or SCHEMA.NAME [default: that tool's usual one]
        #[arg(long, value_name = "TABLE")]
        from: Option<String>,
    },
    /// Record the steps that a database built by hand already has, running nothing
    Baseline {
        /// The last of those steps, or `none`
        name: String,
    },
    /// Try each step up, down and up again in a scratch database, and compare init/ with them
    #[command(after_help = SCRATCH_SERVER)]
    Verify {
        /// Try only the steps after this one, or those that this git revision lacks
        #[arg(long, value_name = "STEP_OR_REVISION")]
        since: Option<String>,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Run the new steps in a scratch database, and tell what they would block, fail on or lose
    #[command(after_help = format!("{SCRATCH_SERVER}\n\n{LINT_COMMENTS}"))]
    Lint(Lint),
    /// Write the schema and the rows that the steps build to init/schema.sql, with pg_dump
    #[command(after_help = SCRATCH_SERVER)]
    Dump,
}

const SCRATCH_SERVER: &str = "It starts a throwaway server. With --database-url or SQLTAG_TEST_URL, it makes \
    scratch databases on that server.";

const LINT_COMMENTS: &str = "`-- sqltag: allow KIND (REASON)` above a statement accepts a finding. The kinds are \
    blocks, locks-rows, fails-with-rows, loses-data and partial.";

#[derive(Args, Clone)]
pub struct Lint {
    /// Judge the steps after this one, or those that this git revision lacks [default: the newest step]
    #[arg(long, value_name = "STEP_OR_REVISION")]
    pub since: Option<String>,
    /// Run them as `latest --atomic` does, which holds locks across steps
    #[arg(long)]
    pub atomic: bool,
    /// Fail on what is only partly observed too, unless a comment accepts that
    #[arg(long)]
    pub strict: bool,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args, Clone)]
#[command(
    after_help = "These comments accept a finding, on or above its call: `// sqltag: not null COLUMN`, `// sqltag: allow partial (REASON)`, `// sqltag: allow seq-scan (REASON)` and `// sqltag: skip`."
)]
pub struct Check {
    /// A crate, a workspace or one file
    #[arg(default_value = ".")]
    pub path: PathBuf,
    /// Fail on unchecked queries too, unless a comment accepts that
    #[arg(long)]
    pub deny_unchecked: bool,
    /// Also check Rust's types, NULL and writes, and follow fragments further. This runs `cargo check`
    #[arg(long)]
    pub types: bool,
    /// --types and --deny-unchecked, and fail on whatever is not proved, such as a NULL that is not ruled out
    #[arg(long)]
    pub strict: bool,
    /// Check the queries of this git revision, and fail on what today's schema makes worse for them
    #[arg(long, value_name = "REVISION")]
    pub against: Option<String>,
    /// Also fail on a query that filters a table, and that no index can serve
    #[arg(long)]
    pub indexes: bool,
    /// Take the schema from this file of SQL, and not from the migrations
    #[arg(long, value_name = "FILE")]
    pub schema: Option<PathBuf>,
    #[command(flatten)]
    pub output: Output,
    #[command(flatten)]
    pub features: Features,
}

#[derive(Args, Clone)]
pub struct Output {
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    /// `json` prints each finding as cargo prints a compiler message, for an editor
    #[arg(
        long,
        value_enum,
        value_name = "FORMAT",
        default_value = "human",
        conflicts_with = "json"
    )]
    pub message_format: MessageFormat,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum MessageFormat {
    Human,
    Json,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Features, for --types")]
pub struct Features {
    /// The features to turn on, with commas between them
    #[arg(long, value_delimiter = ',')]
    pub features: Vec<String>,
    /// Turn on every feature
    #[arg(long)]
    pub all_features: bool,
    /// Leave the default features off
    #[arg(long)]
    pub no_default_features: bool,
}

impl Features {
    /// The same, for cargo.
    pub fn flags(&self) -> Vec<String> {
        let named = self.features.iter().map(|name| format!("--features={name}"));
        let all = self.all_features.then(|| "--all-features".into());
        named
            .chain(all)
            .chain(self.no_default_features.then(|| "--no-default-features".into()))
            .collect()
    }
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or("write a number of seconds, such as 30 or 0.5")
}
