//! Why a query cannot be built.

use crate::error::{ErrorKind, Fault};

#[derive(Debug, thiserror::Error)]
pub(super) enum QueryFault<'a> {
    #[error("an identifier cannot be empty: give it a name")]
    EmptyName,
    #[error("the identifier {name:?} holds a NUL character: remove it")]
    NulInName { name: &'a str },
    #[error(
        "the identifier starting {start:?} has {bytes} bytes, and PostgreSQL would cut it to 63: \
         shorten it"
    )]
    LongName { start: &'a str, bytes: usize },
    #[error(
        "{name:?} is not a table name: write `table` or `schema.table`, with double quotes around \
         a part that holds a dot"
    )]
    MalformedTable { name: &'a str },
    #[error("cannot bind `{{{name}}}`: {why}")]
    InvalidHole { name: &'a str, why: &'a str },
    #[error("cannot bind `{label}`: {why}")]
    InvalidValue { label: &'a str, why: &'a str },
    #[error("a row has two columns named `{name}`: remove one")]
    DuplicateColumn { name: &'a str },
    #[error("`columns` was given no names: give it at least one")]
    EmptyColumns,
    #[error("`list` was given no values: write `= ANY({{values}})`, which takes an empty list")]
    EmptyList,
    #[error("`values` was given no rows: skip the statement, or use `insert_many`")]
    EmptyValues,
    #[error("`set` was given no columns: skip the statement when nothing changes")]
    EmptySet,
    #[error("the condition is empty: for every row, write `sql!(\"true\")`")]
    EmptyCondition,
    #[error("a condition must be one expression: match its parentheses, and leave out any `;`")]
    OpenCondition,
    #[error("`matches` was given no columns: to match every row, write `TRUE`, or use `and`")]
    EmptyMatches,
    #[error("`literal` was given a NUL character, which SQL cannot hold: remove it")]
    NulInLiteral,
    #[error("SQL cannot hold a NUL character: remove it")]
    NulInSql,
    #[error(
        "the query has {count} values, and PostgreSQL takes at most 65,535: bind a list as one \
         array with `= ANY({{list}})`, or use `{helper}`"
    )]
    TooManyValues { count: usize, helper: &'a str },
    #[error(
        "the query is larger than the 1 GiB that PostgreSQL takes in one message: split it, or \
         use `insert_many` or `copy_in`"
    )]
    TooLarge,
}

impl Fault for QueryFault<'_> {
    fn kind(&self) -> ErrorKind {
        ErrorKind::InvalidQuery
    }
}

/// Why raw SQL, which may run by itself, cannot stand inside another query.
#[derive(Debug, Clone, Copy, thiserror::Error)]
pub(super) enum SpliceFault {
    #[error("raw SQL that is spliced leaves a quote or a comment open: close it")]
    LeftOpen,
    #[error("raw SQL that is spliced numbers a parameter by hand: bind the value in `sql!`")]
    NumberedByHand,
}

impl Fault for SpliceFault {
    fn kind(&self) -> ErrorKind {
        ErrorKind::InvalidQuery
    }
}
