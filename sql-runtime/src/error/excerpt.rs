//! Shows the place of an error in its SQL.

/// The most characters of SQL shown on each side of the place of an error.
const CONTEXT: usize = 60;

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
