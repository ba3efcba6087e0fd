//! How an error prints.

use std::fmt;

use super::Error;

/// The most characters of SQL shown on each side of the place of an error.
const CONTEXT: usize = 60;

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let inner = &*self.0;
        f.write_str(&inner.message)?;
        if let Some(code) = self.code() {
            write!(f, " (SQLSTATE {code})")?;
        }
        if inner.outcome_unknown {
            f.write_str("\n  outcome: unknown; check whether it took effect before you repeat it")?;
        }
        if let Some(hint) = self.hint() {
            write!(f, "\n  hint: {hint}")?;
        }
        if let Some(location) = inner.location {
            write!(f, "\n  query at {}:{}", location.file(), location.line())?;
        }
        if let Some(excerpt) = &inner.excerpt {
            write!(f, "\n{excerpt}")?;
        }
        Ok(())
    }
}

// `unwrap` and a failing `main` print this form, so it is as readable as `Display`.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self}", self.kind())
    }
}

/// The line of `text` that holds byte `offset`, with a caret under that place.
pub(super) fn excerpt(text: &str, offset: usize) -> String {
    let (before, after) = text.split_at(text.floor_char_boundary(offset));
    let before = before.rsplit('\n').next().unwrap_or_default().trim_start();
    let after = after.lines().next().unwrap_or_default();
    let hidden = before.chars().count().saturating_sub(CONTEXT);
    let mut line = String::from(if hidden > 0 { "…" } else { "" });
    line.extend(before.chars().skip(hidden));
    let indent = " ".repeat(line.chars().count());
    line.extend(after.chars().take(CONTEXT));
    if after.chars().nth(CONTEXT).is_some() {
        line.push('…');
    }
    format!("  | {}\n  | {indent}^", line.replace('\t', " "))
}
