//! The statements that a test expects.

use std::collections::VecDeque;

use parking_lot::Mutex;
use sqltag_syntax::{Clause, Effect, Statement, Verb};

use super::matching::matches;
use crate::error::Result;
use crate::query::SqlQuery;
use crate::row::Rows;

pub(super) struct Step {
    pub(super) query: SqlQuery,
    pub(super) result: Result<Rows>,
    /// What a `COPY … TO STDOUT` writes.
    pub(super) output: Vec<u8>,
}

/// What a statement's caller gets.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wanted {
    Rows,
    Count,
}

#[derive(Default)]
pub(super) struct Script(Mutex<State>);

#[derive(Default)]
struct State {
    steps: VecDeque<Step>,
    has_transactions: bool,
    /// How many transactions are open.
    depth: usize,
    /// The first statement that was not expected. The code under test may have hidden its panic.
    mismatch: Option<Mismatch>,
}

#[derive(Debug, Clone, thiserror::Error)]
pub(super) enum Mismatch {
    #[error("the script expects another statement\n  expected: {expected}\n    actual: {actual}")]
    Other { expected: String, actual: String },
    #[error("the script expects no more statements\n    actual: {actual}")]
    Extra { actual: String },
    #[error(
        "a statement ran outside the transaction that the script has open: use its handle\n    actual: {actual}"
    )]
    Outside { actual: String },
    #[error(
        "the script has only a count for a statement that returns its rows: list it with `rows`\n    actual: {actual}"
    )]
    LacksRows { actual: String },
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

    /// Whether the script lists a `BEGIN`, `COMMIT` or `ROLLBACK`, and so must list all of them.
    pub(super) fn has_transactions(&self) -> bool {
        self.0.lock().has_transactions
    }

    /// `depth` is how many transactions the handle that runs it is inside of.
    pub(super) fn take(
        &self,
        query: &SqlQuery,
        depth: usize,
        wanted: Wanted,
    ) -> Result<Step, Mismatch> {
        let mut state = self.0.lock();
        let taken = state.take(query, depth, wanted);
        if state.mismatch.is_none() {
            state.mismatch = taken.as_ref().err().cloned();
        }
        taken
    }

    pub(super) fn set_depth(&self, depth: usize) {
        self.0.lock().depth = depth;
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

impl State {
    fn take(&mut self, query: &SqlQuery, depth: usize, wanted: Wanted) -> Result<Step, Mismatch> {
        let actual = shown(query);
        if self.has_transactions && depth < self.depth {
            return Err(Mismatch::Outside { actual });
        }
        let Some(mut step) = self.steps.pop_front_if(|step| matches(&step.query, query)) else {
            return Err(match self.steps.front() {
                Some(step) => Mismatch::Other { expected: shown(&step.query), actual },
                None => Mismatch::Extra { actual },
            });
        };
        let Ok(rows) = &mut step.result else { return Ok(step) };
        match Verb::of(query.text()) {
            Verb::Insert | Verb::Update | Verb::Delete
                if !Statement::whole(query.text()).has_clause(Clause::Returning) =>
            {
                *rows = Rows::default().with_affected(rows.affected())
            }
            Verb::Insert | Verb::Update | Verb::Delete | Verb::Select
                if wanted == Wanted::Rows && rows.is_empty() && rows.affected() > 0 =>
            {
                return Err(Mismatch::LacksRows { actual });
            }
            _ => {}
        }
        Ok(step)
    }
}

fn shown(query: &SqlQuery) -> String {
    let values =
        query.values().iter().zip(1..).map(|(value, number)| format!(", ${number} = {value:?}"));
    let place = query.location().map(|it| format!(" (at {}:{})", it.file(), it.line()));
    [query.text().into()].into_iter().chain(values).chain(place).collect()
}
