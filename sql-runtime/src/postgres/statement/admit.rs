//! Refuses statements that cannot mean what their author wants, or would leak to another caller.

use sqltag_syntax::Effect;

use crate::error::{Error, Result};

/// Whose connection a statement runs on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Place {
    Pool,
    Transaction,
    Connection,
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
