//! Why a statement is not sent, or its reply not understood.

use crate::config::ONLY_UTF8;
use crate::error::{ErrorKind, Fault};

#[derive(Debug, thiserror::Error)]
pub(crate) enum Refusal<'a> {
    /// In the words of the lexer.
    #[error("{0}")]
    Malformed(&'a str),
    #[error("a query with values must be one statement: run each by itself, in a transaction")]
    ScriptWithValues,
    #[error("a query with several statements cannot return rows: run it with `execute`")]
    ScriptWithResult,
    #[error("{}", ONLY_UTF8)]
    OtherEncoding,
    #[error("the query numbers a parameter by hand: bind the value in `sql!`, as in `{{id}}`")]
    NumberedByHand,
    #[error(
        "a value is sent once for each of its places, which makes more than the 65,535 values \
         or the 1 GiB that PostgreSQL takes: bind it once, as in `WITH v AS (SELECT {{value}})`"
    )]
    TooManyPlaces,
    #[error(
        "this statement lasts only until its transaction ends, which on a pool is at once: \
         run it inside a `transaction`"
    )]
    LocalOnPool,
    #[error("`COPY … FROM STDIN` needs its data: run it by itself, with `copy_in_raw`")]
    CopyWithoutData,
    #[error("`COPY … TO STDOUT` needs a writer: run it by itself, with `copy_out`")]
    CopyWithoutWriter,
    #[error("`LISTEN` would stay on a connection that others use: call `listen` on the pool")]
    Listen,
    #[error(
        "each statement on a pool may get another connection, so it cannot begin or end a \
         transaction: use `transaction` or `begin`"
    )]
    ControlOnPool,
    #[error(
        "a transaction is ended through its handle: use `commit` or `rollback`, \
         and a nested `transaction` for a savepoint"
    )]
    ControlInTransaction,
    #[error(
        "SQL cannot begin or end a transaction on the program's borrowed client, or in `on_connect`: use `transaction`"
    )]
    ControlOnBorrowed,
    #[error(
        "this statement leaves state on its connection, which would leak to another caller: \
         run it on a connection from `acquire`, or inside a `transaction`"
    )]
    StateOnPool,
    #[error("the setting {0:?} holds a NUL character, which PostgreSQL cannot take")]
    NulInSetting(&'a str),
    #[error(
        "the handle's settings are more than the 65,535 values or the 1 GiB that PostgreSQL takes"
    )]
    SettingsTooLarge,
    #[error(
        "`{0}` cannot be set once a transaction has begun: use `transaction_with`, or for a handle \
         that may not write, set `transaction_read_only`"
    )]
    ModeAsSetting(&'a str),
    #[error(
        "making the handle's settings has fixed this transaction's snapshot, so it would miss what was \
         committed before `LOCK` got its lock: use `READ COMMITTED`, or lock on a handle without \
         settings, and then call `set_config`"
    )]
    LockAfterSnapshot,
}

impl Fault for Refusal<'_> {
    fn kind(&self) -> ErrorKind {
        ErrorKind::InvalidQuery
    }
}

/// Why the rows of a statement that has run cannot be read.
#[derive(Debug, thiserror::Error)]
pub(super) enum RowFault {
    #[error("the server has returned a row that lacks the columns which it describes for it")]
    Malformed,
    #[error(
        "the statement has run, and its rows cannot be read, since a composite type in them was \
         altered meanwhile: if it only reads, run it again"
    )]
    FieldsAltered,
    #[error(
        "the statement has run, and its rows cannot be read, since the server has not told the \
         fields of their composite types"
    )]
    FieldsUnknown,
}

impl Fault for RowFault {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Conversion
    }
}
