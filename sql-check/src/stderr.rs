//! What the check says while it runs. Its findings are returned, and never printed.

use std::fmt::Display;
use std::io::Write;

/// A reader that has gone away must not stop the check, so errors are ignored.
pub fn say(line: impl Display) {
    let _ = writeln!(anstream::stderr(), "{line}");
}
