//! Refuses statements that cannot mean what their author wants, or would leak to another caller.

use sqltag_syntax::Effect;

use super::fault::Refusal;
use crate::error::{Fault, Result};

/// Whose connection a statement runs on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Place {
    Pool,
    Transaction,
    Connection,
    /// The program's own, outside any transaction of ours.
    Borrowed,
}

#[inline]
pub(crate) fn admit(effect: Effect, place: Place, is_alone: bool) -> Result<()> {
    use Effect::{
        Begin, CopyIn, CopyOut, End, Listen, Local, Prepared, Read, Savepoint, Session, Utility,
        Write,
    };
    let refusal = match (effect, place) {
        (Local, Place::Pool) if is_alone => Refusal::LocalOnPool,
        (Read | Write | Utility | Local, _) => return Ok(()),
        (CopyIn, _) => Refusal::CopyWithoutData,
        (CopyOut, _) => Refusal::CopyWithoutWriter,
        (Begin | End | Savepoint, Place::Borrowed) => Refusal::ControlOnBorrowed,
        (_, Place::Connection | Place::Borrowed) | (Session | Prepared, Place::Transaction) => {
            return Ok(());
        }
        (Listen, _) => Refusal::Listen,
        (Begin | End | Savepoint, Place::Pool) => Refusal::ControlOnPool,
        (Begin | End | Savepoint, Place::Transaction) => Refusal::ControlInTransaction,
        (Session | Prepared, Place::Pool) => Refusal::StateOnPool,
    };
    Err(refusal.into_error())
}
