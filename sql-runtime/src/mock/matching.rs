//! Whether a statement is the one that a script expects.

use sqltag_syntax::{Statement, Token};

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
    let (expected, is_helper) = (words(expected), actual.is_helper());
    let mut actual = words(actual);
    // The columns that `insert_as` asks for may be left out, as a `RETURNING *` may.
    if is_helper && actual.get(expected.len()) == Some(&Word::Text("returning".into())) {
        actual.truncate(expected.len());
    }
    let fits = |(expected, actual): (&Word<'_>, &Word<'_>)| {
        expected == actual
            || matches!((expected, actual), (Word::Text(any), Word::Value(_)) if any == ANY_VALUE)
    };
    expected.len() == actual.len() && expected.iter().zip(&actual).all(fits)
}

fn words(query: &SqlQuery) -> Vec<Word<'_>> {
    let word = |token: Token<'_>| match token.parameter() {
        Some(index) => Word::Value(query.values().get(index)),
        None => Word::Text(token.name().unwrap_or_else(|| token.text.into())),
    };
    Statement::whole(query.text()).into_essential_tokens().into_iter().map(word).collect()
}
