//! Runs the current test again in a process of its own.

use std::env;
use std::process::Command;

const MARK: &str = "SQLTAG_TEST_CHILD";

/// What the parent passed, if this process is such a child.
pub fn as_child() -> Option<String> {
    env::var(MARK).ok()
}

pub fn child(argument: &str) -> Command {
    let test = std::thread::current().name().unwrap().to_owned();
    let mut command = Command::new(env::current_exe().unwrap());
    command.args([&test, "--exact", "--nocapture", "--include-ignored"]).env(MARK, argument);
    // Nothing may lead it to a server that the test did not start.
    for (name, _) in env::vars() {
        if ["PG", "POSTGRES_", "DATABASE_URL"].iter().any(|start| name.starts_with(start)) {
            command.env_remove(name);
        }
    }
    command
}

/// Asserts that the child ran its test and passed, and returns all that it printed.
pub fn passes(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(output.status.success() && text.contains("1 passed"), "{text}");
    text
}
