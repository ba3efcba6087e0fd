//! Refuses statements that cannot mean what their author wants, or would leak to another caller.

use sqltag_syntax::Effect;

use super::fault::Refusal;
use crate::error::{Fault, Result};

/// Whose connection a statement runs on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum RunsOn {
    Pool,
    Transaction,
    Connection,
    /// The program's own, outside any transaction of ours.
    Borrowed,
}

#[inline]
pub(crate) fn admit(effect: Effect, runs_on: RunsOn, is_alone: bool) -> Result<()> {
    use Effect::{
        Begin, CopyIn, CopyOut, End, Listen, Local, Prepared, Read, Savepoint, Session, Utility,
        Write,
    };
    let refusal = match (effect, runs_on) {
        (Local, RunsOn::Pool) if is_alone => Refusal::LocalOnPool,
        (Read | Write | Utility | Local, _) => return Ok(()),
        (CopyIn, _) => Refusal::CopyWithoutData,
        (CopyOut, _) => Refusal::CopyWithoutWriter,
        (Begin | End | Savepoint, RunsOn::Borrowed) => Refusal::ControlOnBorrowed,
        (_, RunsOn::Connection | RunsOn::Borrowed) | (Session | Prepared, RunsOn::Transaction) => {
            return Ok(());
        }
        (Listen, _) => Refusal::Listen,
        (Begin | End | Savepoint, RunsOn::Pool) => Refusal::ControlOnPool,
        (Begin | End | Savepoint, RunsOn::Transaction) => Refusal::ControlInTransaction,
        (Session | Prepared, RunsOn::Pool) => Refusal::StateOnPool,
    };
    Err(refusal.into_error())
}
