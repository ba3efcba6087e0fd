//! The `sqltag` command.

#[macro_use]
mod print;

mod arguments;
mod check;
mod dot_env;
mod migrate;
mod settings;

use std::process::ExitCode;

use clap::Parser;

use self::arguments::{Arguments, Command};
use self::dot_env::DotEnv;
use self::print::{PLAIN, RED};

fn main() -> ExitCode {
    if let Some(code) = sqltag_check::__private::run_if_wrapper() {
        return code;
    }
    // Flags take their defaults from the environment, and `--help` works even if this failed.
    let dot_env = DotEnv::load();
    let arguments = Arguments::parse();
    run(&arguments, dot_env).unwrap_or_else(|error| {
        warn!("{RED}error{PLAIN}: {error}");
        let migrates = matches!(arguments.command, Command::Migrate(_));
        if migrates && error.kind() == sqltag::ErrorKind::Unreachable && arguments.wait.is_none() {
            warn!("  hint: `--wait SECONDS` waits for a server that is still starting");
        }
        match error.detail() {
            Some(detail) if arguments.verbose => warn!("  detail: {detail}"),
            Some(_) => warn!("  detail: hidden, since it may hold data: `-v` shows it"),
            None => {}
        }
        ExitCode::FAILURE
    })
}

#[tokio::main(flavor = "current_thread")]
async fn run(arguments: &Arguments, dot_env: sqltag::Result<DotEnv>) -> sqltag::Result<ExitCode> {
    match &arguments.command {
        Command::Migrate(command) => migrate::run(arguments, &dot_env?, command).await,
        Command::Check(options) => {
            let checked = check::run(arguments, &dot_env.unwrap_or_default(), options).await;
            checked.inspect_err(|error| check::tell_editor(error, options))
        }
    }
}
