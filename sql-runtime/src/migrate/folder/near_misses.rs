//! Comments that look like a down marker, but belong to no supported format.

use sqltag_syntax::{Piece, pieces};

use super::fault::ScriptFault;
use super::formats::starts_way_down;
use super::halves::Half;
use super::source::Source;
use crate::error::Result;

/// Comments, reduced to their letters, that almost surely start a down section. Play writes
/// `!Downs`, and MyBatis `//@UNDO`.
const HEADINGS: [&str; 6] = ["down", "downs", "@undo", "migratedown", "migrationdown", "downgrade"];

/// Comments that may start a down section, but are also plausible in an `up`.
const DOUBTFUL: [&str; 3] = ["undo", "rollback", "revert"];

/// A longer comment is no heading.
const LONGEST: usize = 200;

/// Refuses an `up` that seems to include its down section, or returns a warning if that is in
/// doubt.
pub(crate) fn check(source: &Source, up: &Half) -> Result<Option<String>> {
    let text = source.text();
    let mut suspects = Vec::new();
    for range in up.sections.iter().map(|section| section.range.clone()) {
        let mut at = range.start;
        while let Some(found) = text[at..range.end].find("--") {
            let start = at + found;
            let comment = text[start..range.end].split(['\n', '\r']).next().unwrap_or_default();
            at = start + comment.len();
            if comment.len() <= LONGEST && (is_heading(comment) || starts_way_down(comment)) {
                suspects.push((start, comment));
            }
        }
    }
    if suspects.is_empty() {
        return Ok(None);
    }
    let (comments, statements) = comments_between_statements(source, up);
    let mut warning = None;
    for (start, comment) in suspects {
        let is_own_line = text[..start].trim_end_matches([' ', '\t']).ends_with(['\n', '\r']);
        let has_sql_around = statements.first().is_some_and(|&first| first < start)
            && statements.last().is_some_and(|&last| last > start);
        if !has_sql_around || (is_own_line && !comments.contains(&start)) {
            continue;
        }
        if is_own_line && HEADINGS.contains(&letters(comment).as_str()) {
            return Err(source.refuse(start, ScriptFault::UnmarkedDown));
        }
        if is_own_line || starts_way_down(comment) {
            warning.get_or_insert_with(|| {
                format!(
                    "{}: this comment is no known marker, so the SQL below it runs too: if that is the way down, \
                     move it to a `.down.sql` file",
                    source.place(start)
                )
            });
        }
    }
    Ok(warning)
}

fn letters(comment: &str) -> String {
    comment.chars().filter(|&c| c.is_alphanumeric() || c == '@').collect::<String>().to_lowercase()
}

fn is_heading(comment: &str) -> bool {
    let letters = letters(comment);
    HEADINGS.contains(&letters.as_str()) || DOUBTFUL.contains(&letters.as_str())
}

/// The offsets of the whole-line comments between statements, and the offsets of the statements.
fn comments_between_statements(source: &Source, half: &Half) -> (Vec<usize>, Vec<usize>) {
    let (mut comments, mut statements) = (Vec::new(), Vec::new());
    let all = half.sections.iter().flat_map(|it| pieces(source.text(), it.range.clone()));
    for piece in all.map_while(Result::ok) {
        if let Piece::Comment(comment) = piece {
            comments.push(comment.start);
        } else if let Some(statement) = piece.statement() {
            while comments.pop_if(|&mut comment| comment > statement.start).is_some() {}
            statements.push(statement.start);
        }
    }
    (comments, statements)
}
