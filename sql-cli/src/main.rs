//! The `sqltag` command.

#[macro_use]
mod print;

mod arguments;
mod check;
mod migrate;
mod settings;

use std::process::ExitCode;

use clap::Parser;

use self::arguments::{Arguments, Command};
use self::print::{PLAIN, RED};

fn main() -> ExitCode {
    // Flags take their defaults from the environment, and `--help` works even if this failed.
    let environment = settings::load_dot_env();
    let arguments = Arguments::parse();
    run(&arguments, environment).unwrap_or_else(|error| {
        warn!("{RED}error{PLAIN}: {error}");
        if let Some(detail) = error.detail().filter(|_| arguments.verbose) {
            warn!("  detail: {detail}");
        }
        ExitCode::FAILURE
    })
}

#[tokio::main(flavor = "current_thread")]
async fn run(arguments: &Arguments, environment: sqltag::Result<()>) -> sqltag::Result<ExitCode> {
    match &arguments.command {
        Command::Migrate(command) => {
            environment?;
            migrate::run(arguments, command).await
        }
        Command::Check(options) => check::run(arguments, options).await,
    }
}
