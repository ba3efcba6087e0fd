//! How an error prints.

use std::fmt;

use super::{CallSite, Error};

/// What is printed of an error, in this order.
#[derive(Debug, thiserror::Error)]
enum Part<'a> {
    #[error("{0}")]
    Message(&'a str),
    #[error(" (SQLSTATE {0})")]
    Code(&'a str),
    #[error("\n  outcome: unknown; check whether it took effect before you repeat it")]
    UnknownOutcome,
    #[error("\n  hint: {0}")]
    Hint(&'a str),
    #[error("\n  query at {}:{}", .0.file(), .0.line())]
    Location(CallSite),
    #[error("\n  in {0}")]
    InFile(&'a str),
    #[error("\n{0}")]
    Excerpt(&'a str),
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = [
            Some(Part::Message(self.message())),
            self.code().map(Part::Code),
            self.is_outcome_unknown().then_some(Part::UnknownOutcome),
            self.hint().map(Part::Hint),
            self.location().map(Part::Location),
            self.0.in_file.as_deref().map(Part::InFile),
            self.0.excerpt.as_deref().map(Part::Excerpt),
        ];
        parts.iter().flatten().try_for_each(|part| part.fmt(f))
    }
}

// `unwrap` and a failing `main` print this form, so it is as readable as `Display`.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self}", self.kind())
    }
}
