//! How a module's own failures become an [`Error`].

use super::{Error, ErrorKind};

/// A private enum of what can go wrong in one module. Its `Display` is the error's message.
///
/// It is not kept as the error's `source`, which would print the message twice.
pub(crate) trait Fault: std::error::Error + Sized {
    fn kind(&self) -> ErrorKind;

    fn hint(&self) -> Option<&'static str> {
        None
    }

    #[cold]
    fn into_error(self) -> Error {
        let error = Error::new(self.kind(), self.to_string());
        match self.hint() {
            Some(hint) => error.with_hint(hint),
            None => error,
        }
    }

    /// Ends the message with that of `cause`, and keeps `cause` for [`Error::downcast_ref`].
    fn because_of(self, cause: impl std::error::Error + Send + Sync + 'static) -> Error {
        let message = format!("{self}: {cause}");
        self.into_error().with_message(message).caused_by(cause.into())
    }
}
