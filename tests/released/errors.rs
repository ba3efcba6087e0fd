//! Errors.

use std::error::Error as StdError;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::panic::{Location, RefUnwindSafe, UnwindSafe};

use sqltag::{Error, ErrorKind, Result};

fn error() {
    implements!(Error: Display + Debug + Clone + StdError);
    implements!(Error: Send + Sync + Unpin);
    let _: fn(&str) -> Error = Error::unique_violation;
    let _: fn(Error, &str) -> Error = Error::with_constraint;
    let _: fn(&Error) -> ErrorKind = Error::kind;
    let _: fn(&Error) -> &str = Error::message;
    let _: fn(&Error) -> Option<&str> = Error::code;
    let _: fn(&Error) -> Option<&str> = Error::detail;
    let _: fn(&Error) -> Option<&str> = Error::hint;
    let _: fn(&Error) -> Option<&str> = Error::schema;
    let _: fn(&Error) -> Option<&str> = Error::table;
    let _: fn(&Error) -> Option<&str> = Error::column;
    let _: fn(&Error) -> Option<&str> = Error::constraint;
    let _: fn(&Error) -> Option<usize> = Error::position;
    let _: fn(&Error) -> Option<&'static Location<'static>> = Error::location;
    let _: fn(&Error) -> bool = Error::is_outcome_unknown;
    let _: fn(&Error) -> bool = Error::is_unavailable;
    let _: fn(&Error) -> bool = Error::is_retryable;
}

fn error_new(kind: ErrorKind, message: impl Into<String>) -> Error {
    Error::new(kind, message)
}

fn error_database(code: &str, message: impl Into<String>) -> Error {
    Error::database(code, message)
}

fn error_custom(error: impl Into<Box<dyn StdError + Send + Sync>>) -> Error {
    Error::custom(error)
}

fn error_downcast_ref<E: StdError + 'static>(this: &Error) -> Option<&E> {
    Error::downcast_ref::<E>(this)
}

fn error_kind() {
    implements!(ErrorKind: Debug + Clone + Copy + PartialEq + Eq + Hash);
    implements!(ErrorKind: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: ErrorKind = ErrorKind::NotFound;
    let _: ErrorKind = ErrorKind::TooManyRows;
    let _: ErrorKind = ErrorKind::InvalidQuery;
    let _: ErrorKind = ErrorKind::Conversion;
    let _: ErrorKind = ErrorKind::UniqueViolation;
    let _: ErrorKind = ErrorKind::ForeignKeyViolation;
    let _: ErrorKind = ErrorKind::NotNullViolation;
    let _: ErrorKind = ErrorKind::CheckViolation;
    let _: ErrorKind = ErrorKind::ExclusionViolation;
    let _: ErrorKind = ErrorKind::SerializationFailure;
    let _: ErrorKind = ErrorKind::Deadlock;
    let _: ErrorKind = ErrorKind::Database;
    let _: ErrorKind = ErrorKind::Timeout;
    let _: ErrorKind = ErrorKind::Closed;
    let _: ErrorKind = ErrorKind::Unreachable;
    let _: ErrorKind = ErrorKind::Rejected;
    let _: ErrorKind = ErrorKind::ConnectionLost;
    let _: ErrorKind = ErrorKind::RolledBack;
    let _: ErrorKind = ErrorKind::CommitUnknown;
    let _: ErrorKind = ErrorKind::Vetoed;
    let _: ErrorKind = ErrorKind::InvalidConfig;
    let _: ErrorKind = ErrorKind::Migration;
    let _: ErrorKind = ErrorKind::Io;
    let _: ErrorKind = ErrorKind::Custom;
}

fn result<T, E>() {
    let _: fn(Result<T>) -> std::result::Result<T, Error> = std::convert::identity;
    let _: fn(Result<T, E>) -> std::result::Result<T, E> = std::convert::identity;
}
