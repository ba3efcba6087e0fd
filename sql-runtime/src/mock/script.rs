//! The statements that a test expects, and how one is held against them.

use std::collections::VecDeque;

use parking_lot::Mutex;
use sqltag_syntax::{Effect, Kind, Token, significant};

use crate::error::Result;
use crate::query::SqlQuery;
use crate::row::Rows;
use crate::value::Value;

pub(super) struct Step {
    pub(super) query: SqlQuery,
    pub(super) result: Result<Rows>,
    /// What a `COPY … TO STDOUT` writes.
    pub(super) output: Vec<u8>,
}

#[derive(Default)]
pub(super) struct Script(Mutex<State>);

#[derive(Default)]
struct State {
    steps: VecDeque<Step>,
    has_transactions: bool,
    /// The first statement that was not expected. The code under test may have hidden its panic.
    mismatch: Option<Mismatch>,
}

#[derive(Debug, Clone, thiserror::Error)]
pub(super) enum Mismatch {
    #[error("the script expects another statement\n  expected: {expected}\n    actual: {actual}")]
    Other { expected: String, actual: String },
    #[error("the script expects no more statements\n    actual: {actual}")]
    Extra { actual: String },
    #[error("the script has statements that were never run\n  {}", .0.join("\n  "))]
    Unused(Vec<String>),
}

impl Script {
    pub(super) fn push(&self, step: Step) {
        let mut state = self.0.lock();
        state.has_transactions |=
            matches!(Effect::of_single(step.query.text()), Some(Effect::Begin | Effect::End));
        state.steps.push_back(step);
    }

    /// Whether it lists a `BEGIN`, `COMMIT` or `ROLLBACK`, and so must list all.
    pub(super) fn has_transactions(&self) -> bool {
        self.0.lock().has_transactions
    }

    pub(super) fn take(&self, query: &SqlQuery) -> Result<Step, Mismatch> {
        let mut state = self.0.lock();
        if let Some(step) = state.steps.pop_front_if(|step| matches(&step.query, query)) {
            return Ok(step);
        }
        let mismatch = match state.steps.front() {
            Some(step) => Mismatch::Other { expected: shown(&step.query), actual: shown(query) },
            None => Mismatch::Extra { actual: shown(query) },
        };
        state.mismatch.get_or_insert_with(|| mismatch.clone());
        Err(mismatch)
    }

    pub(super) fn check_is_done(&self) -> Result<(), Mismatch> {
        let state = self.0.lock();
        match &state.mismatch {
            Some(mismatch) => Err(mismatch.clone()),
            None if state.steps.is_empty() => Ok(()),
            None => {
                Err(Mismatch::Unused(state.steps.iter().map(|step| shown(&step.query)).collect()))
            }
        }
    }
}

fn shown(query: &SqlQuery) -> String {
    let values =
        query.values().iter().zip(1..).map(|(value, number)| format!(", ${number} = {value:?}"));
    let place = query.location().map(|it| format!(" (at {}:{})", it.file(), it.line()));
    [query.text().into()].into_iter().chain(values).chain(place).collect()
}

#[derive(PartialEq)]
enum Word<'a> {
    /// A name or a keyword, as the server reads it, or any other token as it is written.
    Text(String),
    Value(Option<&'a Value>),
}

/// Without what only sets a helper's statement apart from the same one by hand: a last
/// `RETURNING *`, and parentheses around all of a last `WHERE`.
fn words(query: &SqlQuery) -> Vec<Word<'_>> {
    let mut tokens: Vec<_> = significant(query.text()).collect();
    while tokens.pop_if(|token| token.is(";")).is_some() {}
    if matches!(tokens[..], [.., returning, all] if returning.is("returning") && all.is("*")) {
        tokens.truncate(tokens.len() - 2);
    }
    while let Some(start) =
        start_of_last_group(&tokens).filter(|&start| start > 0 && tokens[start - 1].is("where"))
    {
        tokens.remove(start);
        tokens.pop();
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

/// Where the parenthesis opens that the last token closes.
fn start_of_last_group(tokens: &[Token<'_>]) -> Option<usize> {
    tokens.last().filter(|last| last.is(")"))?;
    let mut depth = 0_isize;
    tokens.iter().rposition(|token| {
        depth += isize::from(token.is(")")) - isize::from(token.is("("));
        depth == 0
    })
}

fn matches(expected: &SqlQuery, actual: &SqlQuery) -> bool {
    words(expected) == words(actual)
}
