//! Output, which has colour only on a terminal.

use clap::builder::styling::{AnsiColor, Reset, Style};

pub const GREEN: Style = AnsiColor::Green.on_default().bold();
pub const RED: Style = AnsiColor::Red.on_default().bold();
pub const YELLOW: Style = AnsiColor::Yellow.on_default().bold();
pub const PLAIN: Reset = Reset;

/// Write errors are ignored: a closed pipe must not stop a migration.
macro_rules! print_to {
    ($stream:ident, $($format:tt)*) => {{
        use std::io::Write;
        let _ = writeln!(anstream::$stream(), $($format)*);
    }};
}

macro_rules! say {
    ($($format:tt)*) => { print_to!(stdout, $($format)*) };
}

macro_rules! warn {
    ($($format:tt)*) => { print_to!(stderr, $($format)*) };
}
