//! The one error type.

mod display;
mod excerpt;
mod fault;
mod kind;

use std::error::Error as StdError;
use std::panic::Location;
use std::sync::Arc;
use std::time::Duration;

pub(crate) use self::fault::Fault;
pub use self::kind::ErrorKind;

/// A result whose error is [`Error`] unless named.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The place in the user's source where a query was written.
pub(crate) type CallSite = &'static Location<'static>;

/// Any failure of this crate.
///
/// It prints the message, the SQLSTATE, the file and line of the `sql!`, and the place in the
/// SQL. It adds no bound value and no password, and leaves out the server's
/// [`detail`](Self::detail), which quotes rows.
///
/// ```
/// use sqltag::{Error, ErrorKind};
///
/// let error = Error::unique_violation("users_email_key");
/// assert_eq!(error.kind(), ErrorKind::UniqueViolation);
/// assert_eq!(error.code(), Some("23505"));
/// assert_eq!(error.constraint(), Some("users_email_key"));
/// ```
#[derive(Clone)]
pub struct Error(Arc<Inner>);

#[derive(Clone)]
struct Inner {
    kind: ErrorKind,
    message: String,
    server: ServerFields,
    location: Option<CallSite>,
    /// The file and line of the place that the excerpt shows, for `sql_file!`.
    in_file: Option<String>,
    excerpt: Option<String>,
    outcome_unknown: bool,
    retryable: bool,
    stage: Option<Stage>,
    /// How long the request waited for a connection that it never got. Cleared once observers have
    /// been told.
    unserved: Option<Duration>,
    source: Option<Arc<dyn StdError + Send + Sync>>,
}

/// How far the work had come, where that decides whether it is tried again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    /// The server had yet to accept the statement's values.
    BeforeBind,
    /// The same, and the prepared statement may be to blame. It has been forgotten.
    Stale,
    /// Other steps of the same call had run, or some of its data was used up.
    Midway,
}

/// What the server says besides its message.
#[derive(Clone, Default)]
pub(crate) struct ServerFields {
    pub(crate) code: Option<String>,
    pub(crate) detail: Option<String>,
    pub(crate) hint: Option<String>,
    pub(crate) schema: Option<String>,
    pub(crate) table: Option<String>,
    pub(crate) column: Option<String>,
    pub(crate) constraint: Option<String>,
    pub(crate) routine: Option<String>,
    pub(crate) position: Option<usize>,
    /// The line of a COPY's data that it is about, from 1.
    #[cfg_attr(not(feature = "migrate"), allow(dead_code))]
    pub(crate) copy_line: Option<u64>,
}

impl Error {
    /// An error of any kind, for a mock to return.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Arc::new(Inner {
            kind,
            message: message.into(),
            server: ServerFields::default(),
            location: None,
            in_file: None,
            excerpt: None,
            outcome_unknown: kind == ErrorKind::CommitUnknown,
            retryable: matches!(kind, ErrorKind::SerializationFailure | ErrorKind::Deadlock),
            stage: None,
            unserved: None,
            source: None,
        }))
    }

    /// An error as the server would send it, for a mock to return. Its kind follows the SQLSTATE.
    pub fn database(code: &str, message: impl Into<String>) -> Self {
        Self::from_server(message, ServerFields { code: Some(code.into()), ..Default::default() })
    }

    /// A broken unique constraint, for a mock to return.
    pub fn unique_violation(constraint: &str) -> Self {
        let message = format!("duplicate key value violates unique constraint \"{constraint}\"");
        Self::database("23505", message).with_constraint(constraint)
    }

    /// Names the broken constraint, for a mock.
    #[must_use]
    pub fn with_constraint(self, constraint: &str) -> Self {
        self.edit(|inner| inner.server.constraint = Some(constraint.into()))
    }

    /// Carries your own error, or a message, out of a hook or a migration.
    ///
    /// ```
    /// let error = sqltag::Error::custom(std::fmt::Error);
    /// assert_eq!(error.downcast_ref(), Some(&std::fmt::Error));
    /// ```
    pub fn custom(error: impl Into<Box<dyn StdError + Send + Sync>>) -> Self {
        let error = error.into();
        Self::new(ErrorKind::Custom, error.to_string()).caused_by(error)
    }

    /// The error that this one was made from, if it is an `E`.
    pub fn downcast_ref<E: StdError + 'static>(&self) -> Option<&E> {
        let source = self.0.source.as_deref()?;
        source.downcast_ref().or_else(|| source.downcast_ref::<Self>()?.downcast_ref())
    }

    /// The class of failure.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The message alone, without code, hint or place.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The five-character SQLSTATE, for an error from the server.
    pub fn code(&self) -> Option<&str> {
        self.0.server.code.as_deref()
    }

    /// The server's detail. It often quotes the values of a row.
    pub fn detail(&self) -> Option<&str> {
        self.0.server.detail.as_deref()
    }

    /// Advice on the fix.
    pub fn hint(&self) -> Option<&str> {
        self.0.server.hint.as_deref()
    }

    /// The schema that the server names.
    pub fn schema(&self) -> Option<&str> {
        self.0.server.schema.as_deref()
    }

    /// The table that the server names.
    pub fn table(&self) -> Option<&str> {
        self.0.server.table.as_deref()
    }

    /// The column that the server names.
    pub fn column(&self) -> Option<&str> {
        self.0.server.column.as_deref()
    }

    /// The constraint that was broken.
    pub fn constraint(&self) -> Option<&str> {
        self.0.server.constraint.as_deref()
    }

    /// The place of the error in the query's [`text`](crate::SqlQuery::text), in characters from 1.
    pub fn position(&self) -> Option<usize> {
        self.0.server.position
    }

    /// Where the query was written.
    pub fn location(&self) -> Option<&'static Location<'static>> {
        self.0.location
    }

    /// Whether the work may have been stored in spite of the error.
    ///
    /// True when a `COMMIT`, or a statement outside a transaction, was sent and no answer came.
    pub fn is_outcome_unknown(&self) -> bool {
        self.0.outcome_unknown
    }

    /// Whether the database could not be reached, went away, or did not answer in time: what a
    /// service answers with 503. The pool tries again at its next use.
    pub fn is_unavailable(&self) -> bool {
        use ErrorKind::{CommitUnknown, ConnectionLost, Timeout, Unreachable};
        matches!(self.kind(), Unreachable | ConnectionLost | CommitUnknown | Timeout)
    }

    /// Whether running the whole transaction again may succeed: after a serialization failure,
    /// a deadlock, or a schema change that outdated a prepared statement.
    pub fn is_retryable(&self) -> bool {
        self.0.retryable
    }
}

impl Error {
    pub(crate) fn from_server(message: impl Into<String>, server: ServerFields) -> Self {
        let kind = ErrorKind::of_sqlstate(server.code.as_deref().unwrap_or_default());
        Self::new(kind, message).edit(|inner| inner.server = server)
    }

    fn edit(mut self, change: impl FnOnce(&mut Inner)) -> Self {
        change(Arc::make_mut(&mut self.0));
        self
    }

    pub(crate) fn routine(&self) -> Option<&str> {
        self.0.server.routine.as_deref()
    }

    #[cfg(feature = "migrate")]
    pub(crate) fn copy_line(&self) -> Option<u64> {
        self.0.server.copy_line
    }

    pub(crate) fn stage(&self) -> Option<Stage> {
        self.0.stage
    }

    pub(crate) fn at_stage(self, stage: Stage) -> Self {
        self.edit(|inner| inner.stage = Some(stage))
    }

    /// Whether the connection turned out to be dead before anything ran, so that another will do.
    pub(crate) fn met_dead_connection(&self) -> bool {
        self.kind() == ErrorKind::ConnectionLost
            && !self.is_outcome_unknown()
            && self.stage() != Some(Stage::Midway)
    }

    pub(crate) fn unserved(&self) -> Option<Duration> {
        self.0.unserved
    }

    pub(crate) fn with_unserved(self, waited: Option<Duration>) -> Self {
        self.edit(|inner| inner.unserved = waited)
    }

    pub(crate) fn caused_by(self, source: Box<dyn StdError + Send + Sync>) -> Self {
        self.edit(|inner| inner.source = Some(source.into()))
    }

    pub(crate) fn with_kind(self, kind: ErrorKind) -> Self {
        self.edit(|inner| inner.kind = kind)
    }

    pub(crate) fn with_message(self, message: String) -> Self {
        self.edit(|inner| inner.message = message)
    }

    pub(crate) fn with_hint(self, hint: impl Into<String>) -> Self {
        self.edit(|inner| inner.server.hint = Some(hint.into()))
    }

    /// Puts `context` in front of the message.
    pub(crate) fn context(self, context: impl std::fmt::Display) -> Self {
        self.edit(|inner| inner.message = format!("{context}: {}", inner.message))
    }

    /// Puts the message of an attempt that failed before in front of this one's.
    pub(crate) fn after(self, earlier: impl std::fmt::Display) -> Self {
        self.edit(|inner| inner.message = format!("{earlier}; {}", inner.message))
    }

    pub(crate) fn with_outcome_unknown(self, unknown: bool) -> Self {
        self.edit(|inner| inner.outcome_unknown = unknown)
    }

    pub(crate) fn with_retry(self) -> Self {
        self.edit(|inner| inner.retryable = true)
    }

    /// Names the call site, unless one nearer to the cause is named already.
    pub(crate) fn at(self, location: impl Into<Option<CallSite>>) -> Self {
        self.edit(|inner| inner.location = inner.location.or(location.into()))
    }

    /// Shows the place at byte `offset` of the query's text.
    pub(crate) fn pointing(self, text: &str, offset: usize) -> Self {
        self.edit(|inner| {
            inner.server.position =
                Some(text[..text.floor_char_boundary(offset)].chars().count() + 1);
            inner.excerpt = Some(excerpt::excerpt(text, offset));
        })
    }

    pub(crate) fn in_file(self, place: Option<String>) -> Self {
        self.edit(|inner| inner.in_file = place)
    }

    /// Moves the server's position back, past text that was put before the query.
    pub(crate) fn without_prefix(self, characters: usize) -> Self {
        self.edit(|inner| {
            inner.server.position = inner.server.position.and_then(|at| at.checked_sub(characters));
        })
    }

    /// Forgets the call site, for SQL that was not written there.
    #[cfg(any(feature = "migrate", feature = "testing"))]
    pub(crate) fn without_location(self) -> Self {
        self.edit(|inner| inner.location = None)
    }
}

impl StdError for Error {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        // Our message includes the cause's, so skip the cause and return its source.
        self.0.source.as_deref()?.source()
    }
}
