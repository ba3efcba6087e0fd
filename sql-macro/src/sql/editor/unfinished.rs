//! The holes of a query that may be half typed.

use std::ops::Range;

use sqltag_syntax::{Kind, Lexer};

use super::names::in_name;

/// What stands between each hole's braces. A hole that lacks its `}` ends with its path, and a
/// quote or a comment that is left open counts as not opened.
pub(super) fn holes(text: &str) -> Vec<Range<usize>> {
    let mut holes = Vec::new();
    let mut at = 0;
    while let Some(token) = Lexer::with_holes(&text[at..]).next() {
        match token {
            Ok(token) => {
                if token.kind == Kind::Hole {
                    holes.push(at + 1..at + token.end() - 1);
                }
                at += token.end();
            }
            Err(_) => {
                // Whatever can be left open starts with an ASCII character.
                at += 1;
                if text[..at].ends_with('{') {
                    let in_path = |c: char| in_name(c) || c == '.';
                    holes.push(at..text.len() - text[at..].trim_start_matches(in_path).len());
                }
            }
        }
    }
    holes
}

#[cfg(test)]
mod tests {
    #[test]
    fn what_is_left_open_hides_no_hole() {
        let holes = |text: &'static str| -> Vec<_> {
            super::holes(text).into_iter().map(|hole| &text[hole]).collect()
        };
        assert_eq!(holes("{a} '{b}' { ..c } -- {d}"), ["a", " ..c "]);
        assert_eq!(holes("{größe.a AND {b} {"), ["größe.a", "b", ""]);
        assert_eq!(holes("'é {a} /* {b} $$ {c} \"{d}"), ["a", "b", "c", "d"]);
    }
}
