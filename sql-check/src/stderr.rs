//! What the check says while it runs. Its findings are returned, and never printed.

use std::fmt::Display;
use std::io::Write;

/// Write errors are ignored: a closed pipe must not stop the check.
pub fn say(line: impl Display) {
    let _ = writeln!(anstream::stderr(), "{line}");
}
