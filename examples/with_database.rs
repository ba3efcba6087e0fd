//! Runs a command with `DATABASE_URL` set to a throwaway database.
//!
//! ```sh
//! cargo run --example with_database -- sh -c 'psql "$DATABASE_URL"'
//! ```

use std::process::{Command, ExitCode};

#[tokio::main]
async fn main() -> Result<ExitCode, Box<dyn std::error::Error>> {
    let mut words = std::env::args_os().skip(1);
    let program = words.next().ok_or("name a command to run")?;
    let test = sqltag::testing::TestDb::new().await?;
    let status = Command::new(program).args(words).env("DATABASE_URL", test.url()).status()?;
    Ok(if status.success() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
