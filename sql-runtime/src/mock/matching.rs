//! Whether a statement is the one that a script expects.

use sqltag_syntax::{Kind, Token, significant};

use crate::query::SqlQuery;
use crate::value::Value;

const ANY_VALUE: &str = "sqltag_any_value";

/// In a [`ScriptedClient`](super::ScriptedClient)'s statement, stands for one bound value that the
/// test cannot know, such as the time: `sql!("UPDATE t SET at = {..any_value()}")`.
pub fn any_value() -> SqlQuery {
    SqlQuery::internal(ANY_VALUE)
}

#[derive(PartialEq)]
enum Word<'a> {
    /// A name or a keyword, as the server reads it, or any other token as it is written.
    Text(String),
    Value(Option<&'a Value>),
}

pub(super) fn matches(expected: &SqlQuery, actual: &SqlQuery) -> bool {
    let (expected, actual) = (words(expected), words(actual));
    let fits = |(expected, actual): (&Word<'_>, &Word<'_>)| {
        expected == actual
            || matches!((expected, actual), (Word::Text(any), Word::Value(_)) if any == ANY_VALUE)
    };
    expected.len() == actual.len() && expected.iter().zip(&actual).all(fits)
}

/// Without what only sets a helper's statement apart from the same one by hand.
fn words(query: &SqlQuery) -> Vec<Word<'_>> {
    let mut tokens: Vec<_> = significant(query.text()).collect();
    while tokens.pop_if(|token| token.is(";")).is_some() {}
    if matches!(tokens[..], [.., returning, all] if returning.is("returning") && all.is("*")) {
        tokens.truncate(tokens.len() - 2);
    }
    while let Some((start, end)) =
        (1..tokens.len()).find_map(|start| Some((start, needless_group(&tokens, start)?)))
    {
        tokens.remove(end);
        tokens.remove(start);
    }
    let word = |token: Token<'_>| match token.kind {
        Kind::Parameter => {
            let number = token.text[1..].parse::<usize>().ok();
            Word::Value(number.and_then(|number| query.values().get(number.checked_sub(1)?)))
        }
        _ => Word::Text(token.name().unwrap_or_else(|| token.text.into())),
    };
    tokens.into_iter().map(word).collect()
}

/// The end of the parentheses that open at `start`, if they hold a whole `WHERE`, or a part between
/// `AND`s that has no `OR`.
fn needless_group(tokens: &[Token<'_>], start: usize) -> Option<usize> {
    let before = tokens[start - 1];
    if !tokens[start].is("(") || !before.is_any(&["where", "and"]) {
        return None;
    }
    let (mut depth, mut has_or) = (0_isize, false);
    let length = tokens[start..].iter().position(|token| {
        depth += isize::from(token.is("(")) - isize::from(token.is(")"));
        has_or |= depth == 1 && token.is("or");
        depth == 0
    })?;
    let after = tokens.get(start + length + 1);
    let is_last =
        after.is_none_or(|it| it.is_any(&[")", "returning", "for", "limit", "order", "group"]));
    let is_part = is_last || after.is_some_and(|it| it.is("and"));
    ((is_last && before.is("where")) || (is_part && !has_or)).then_some(start + length)
}
