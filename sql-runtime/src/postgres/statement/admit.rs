//! Refuses statements that cannot mean what their author wants, or would leak to another caller.

use sqltag_syntax::{Effect, misuse, statements};

use crate::error::{Error, Result};
use crate::query::SqlQuery;

/// Whose connection a statement runs on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Place {
    Pool,
    Transaction,
    Connection,
}

/// What the words of a query say about it.
pub(crate) struct Analysis {
    pub(crate) effects: Vec<Effect>,
    /// The end of its last statement, before any semicolon.
    pub(crate) end: usize,
    /// Whether it ends a transaction, and first does so by a commit.
    pub(crate) commits: bool,
    /// Whether names may mean other tables afterwards.
    pub(crate) rebinds: bool,
}

impl Analysis {
    pub(crate) fn of(query: &SqlQuery) -> Result<Self> {
        let (text, values) = (query.text(), query.values());
        let refuse = |message: &str, offset| {
            Error::invalid_query(message)
                .pointing(&query.masked_text(), offset)
                .at(query.location())
        };
        let all = statements(text).map_err(|error| refuse(&error.message, error.offset))?;
        match all.as_slice() {
            [only] => {
                if let Some(found) = misuse(&only.tokens, |index| {
                    values.get(index).is_some_and(|value| value.is_list())
                }) {
                    return Err(refuse(found.message, found.offset));
                }
            }
            [_, second, ..] if !values.is_empty() => {
                let message = "a query with values must be one statement: run each by itself, in a transaction";
                return Err(refuse(message, second.start));
            }
            _ => {}
        }
        Ok(Self {
            effects: all.iter().map(sqltag_syntax::Statement::effect).collect(),
            rebinds: all.iter().any(sqltag_syntax::Statement::rebinds_names),
            end: all.last().map_or(0, |last| last.start + last.text.len()),
            commits: (all
                .iter()
                .find(|statement| matches!(statement.effect(), Effect::End | Effect::Savepoint)))
            .is_some_and(|first| first.tokens[0].is_any(&["commit", "end"])),
        })
    }

    /// The effect of a query that must be one statement.
    pub(crate) fn single(&self) -> Result<Effect> {
        match self.effects[..] {
            [] => Ok(Effect::Utility),
            [only] => Ok(only),
            _ => Err(Error::invalid_query(
                "several statements give no one result: run them with `execute`",
            )),
        }
    }
}

#[inline]
pub(crate) fn admit(effect: Effect, place: Place, is_alone: bool) -> Result<()> {
    use Effect::{
        Begin, CopyIn, CopyOut, End, Listen, Local, Prepared, Read, Savepoint, Session, Utility,
        Write,
    };
    Err(Error::invalid_query(match (effect, place) {
        (Local, Place::Pool) if is_alone => {
            "this statement lasts only until its transaction ends, which on a pool is at once: run it inside a `transaction`"
        }
        (Read | Write | Utility | Local, _) => return Ok(()),
        (CopyIn, _) => "`COPY … FROM STDIN` needs its data: run it by itself, with `copy_in_raw`",
        (CopyOut, _) => "`COPY … TO STDOUT` needs a writer: run it by itself, with `copy_out`",
        (_, Place::Connection) | (Session | Prepared, Place::Transaction) => return Ok(()),
        (Listen, _) => {
            "`LISTEN` would stay on a connection that others use: call `listen` on the pool"
        }
        (Begin | End | Savepoint, Place::Pool) => {
            "each statement on a pool may get another connection, so it cannot begin or end a \
             transaction: use `transaction` or `begin`"
        }
        (Begin | End | Savepoint, Place::Transaction) => {
            "a transaction is ended through its handle: use `commit` or `rollback`, \
             and a nested `transaction` for a savepoint"
        }
        (Session | Prepared, Place::Pool) => {
            "this statement leaves state on its connection, which would leak to another caller: \
             run it on a connection from `acquire`, or inside a `transaction`"
        }
    }))
}
