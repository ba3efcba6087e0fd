//! Why a value cannot be made, sent or converted.

use postgres_types::Type;

use crate::error::{ErrorKind, Fault};

/// The reason that an invalid value holds, or that a parameter gives the driver.
#[derive(Debug, thiserror::Error)]
pub(super) enum ValueFault<'a> {
    #[error(
        "it holds a NUL character, which PostgreSQL text cannot: remove it, or store bytes in a \
         `bytea`"
    )]
    NulInText,
    #[error("it is out of range for `{ty}`")]
    OutOfRange { ty: &'a Type },
    #[error(
        "it mixes `{element}` and `{other}` values, and an array holds one type: bind them with \
         `fragment::list`"
    )]
    MixedArray { element: &'a Type, other: &'a Type },
    #[error(
        "a list of `{element}` values cannot be sent as an array: bind them with `fragment::list`"
    )]
    NoArrayType { element: &'a str },
    #[error(
        "a `{own}` cannot be sent where the server expects `{expected}`: cast the hole to the \
         value's own type, as in `{{value}}::type`"
    )]
    NeedsCast { own: String, expected: String },
    #[error(
        "a `{column}` column would keep only a part of this `{own}`: round or cut the value \
         first, or write the statement in `sql!` with a cast, as in `{{value}}::{column}`"
    )]
    Lossy { own: String, column: String },
}

#[derive(Debug, thiserror::Error)]
pub(super) enum IntervalFault {
    #[error("it is too long for an `interval`")]
    TooLong,
    #[error("an interval that is negative or has months is no `Duration`: read it as `Interval`")]
    NotADuration,
}

impl Fault for IntervalFault {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Conversion
    }
}
