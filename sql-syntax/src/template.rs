//! The literal of a `sql!`: SQL with holes.

use std::ops::Range;

use crate::analysis::split;
use crate::lexer::in_word;
use crate::{Kind, Lexer, SyntaxError, Token};

/// A `{…}` of a template.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Hole<'a> {
    /// The Rust inside it, trimmed, and without the `..` of a splice.
    pub expression: &'a str,
    /// Whether it is a `{..splice}` rather than a bound value.
    pub splice: bool,
    /// Its bytes in the template, braces included.
    pub range: Range<usize>,
}

/// A stretch of a template.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Part<'a> {
    /// SQL, as a range of the template's bytes.
    Sql(Range<usize>),
    /// A hole.
    Hole(Hole<'a>),
}

/// A template that has passed every check that needs no types.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Template<'a> {
    /// Its SQL and holes, in order.
    pub parts: Vec<Part<'a>>,
    /// Whether text put after it would land in a `--` comment.
    pub ends_in_comment: bool,
}

impl<'a> Template<'a> {
    /// Parses and checks a template.
    pub fn parse(text: &'a str) -> Result<Self, SyntaxError> {
        if let Some(offset) = text.find('\0') {
            return Err(SyntaxError::new(offset, "SQL cannot hold a NUL character: remove it"));
        }
        let tokens = Lexer::with_holes(text).collect::<Result<Vec<_>, _>>()?;
        let mut parts = Vec::new();
        let mut sql_start = 0;
        for token in &tokens {
            check(text, token)?;
            if token.kind == Kind::Hole {
                let inner = token.text[1..token.text.len() - 1].trim();
                let spliced = inner.strip_prefix("..");
                parts.push(Part::Sql(sql_start..token.start));
                parts.push(Part::Hole(Hole {
                    expression: spliced.unwrap_or(inner).trim(),
                    splice: spliced.is_some(),
                    range: token.start..token.end(),
                }));
                sql_start = token.end();
            }
        }
        parts.push(Part::Sql(sql_start..text.len()));
        check_brackets(&tokens)?;
        let binds = parts.iter().any(|part| matches!(part, Part::Hole(hole) if !hole.splice));
        if binds && let Some(second) = split::split(text, &tokens).get(1) {
            return Err(SyntaxError::new(
                second.start,
                "a query with values must be one statement: \
                 give each its own `sql!`, and run them in a transaction",
            ));
        }
        let ends_in_comment = tokens.last().is_some_and(|token| token.kind == Kind::LineComment);
        Ok(Self { parts, ends_in_comment })
    }

    /// What to write for parameter `number` between `before` and `after`, with the
    /// spaces that keep it a token of its own.
    pub fn placeholder(before: &str, number: usize, after: &str) -> String {
        let space = |fuses: bool| if fuses { " " } else { "" };
        let left = space(before.bytes().next_back().is_some_and(in_word));
        let right = space(after.bytes().next().is_some_and(in_word));
        format!("{left}${number}{right}")
    }
}

fn check(text: &str, token: &Token<'_>) -> Result<(), SyntaxError> {
    let fail = |message: String| Err(SyntaxError::new(token.start, message));
    match token.kind {
        Kind::Parameter => fail(format!(
            "`{}` is numbered by hand: put the value itself in a hole, as in `{{id}}`",
            token.text
        )),
        Kind::Hole if text[..token.start].ends_with('$') => {
            fail(format!("a hole has no `$`: write `{0}`, not `${0}`", token.text))
        }
        Kind::Symbol if token.is("}") => fail("this `}` closes no hole: remove it".into()),
        Kind::String | Kind::QuotedName => match quoted_hole(token.text) {
            Some((offset, inner)) if token.text.starts_with('$') => Err(SyntaxError::new(
                token.start + offset,
                format!(
                    "`{{{inner}}}` stands inside dollar quotes, where it is plain text and binds nothing\n\
                     for a `DO` block, first run `SELECT set_config('app.value', {{{inner}}}::text, true)` in the \
                     same transaction, and read `current_setting('app.value')` in the block\n\
                     for a function, pass the value as an argument\n\
                     if it is an array or a JSON path, quote the element: `'{{\"{inner}\"}}'`"
                ),
            )),
            Some((offset, inner)) => Err(SyntaxError::new(
                token.start + offset,
                format!(
                    "`{{{inner}}}` stands inside quotes, where it is plain text and binds nothing\n\
                     to bind it, move it out of the quotes: `{{{inner}}}`, `'%' || {{{inner}}} || '%'`, \
                     or for a name `{{..fragment::ident({inner})}}`\n\
                     if it is an array or a JSON path, quote the element: `'{{\"{inner}\"}}'`"
                ),
            )),
            None => Ok(()),
        },
        _ => Ok(()),
    }
}

/// The first `{…}` of a quoted text that reads like a variable, a field or a call.
fn quoted_hole(text: &str) -> Option<(usize, &str)> {
    text.match_indices('{').find_map(|(open, _)| {
        let rest = &text[open + 1..];
        let end = rest.find(|c: char| !(c.is_alphanumeric() || "_.:()[]&*#".contains(c)))?;
        let inner = &rest[..end];
        let name = inner.trim_start_matches(['.', '&', '*']);
        let constant = ["null", "true", "false"].iter().any(|word| name.eq_ignore_ascii_case(word));
        let named = name.starts_with(|c: char| c.is_alphabetic() || c == '_');
        (rest[end..].starts_with('}') && named && !constant).then_some((open, inner))
    })
}

fn check_brackets(tokens: &[Token<'_>]) -> Result<(), SyntaxError> {
    let closer = |open: &Token<'_>| if open.is("(") { ")" } else { "]" };
    let mut open = Vec::new();
    for token in tokens {
        if token.is_any(&["(", "["]) {
            open.push(token);
        } else if token.is_any(&[")", "]"]) && open.pop().map(closer) != Some(token.text) {
            let message = format!("this `{}` closes nothing: remove it, or open it", token.text);
            return Err(SyntaxError::new(token.start, message));
        }
    }
    open.pop().map_or(Ok(()), |token| {
        let message = format!("unclosed `{}`: add `{}`", token.text, closer(token));
        Err(SyntaxError::new(token.start, message))
    })
}
