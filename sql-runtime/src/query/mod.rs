//! Queries: SQL text with its values kept apart.

mod advice;
mod builder;
mod call_site;
mod condition;
mod fault;
mod flatten;
pub mod fragment;
pub(crate) mod mark;
mod name;
mod operation;
pub(crate) mod template;

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;
use std::panic::Location;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use smallvec::SmallVec;
use sqltag_syntax::{Clause, Kind, Lexer, Statement};

pub(crate) use self::builder::Builder;
pub(crate) use self::condition::check_condition;
use self::fault::{QueryFault, SpliceFault};
pub(crate) use self::flatten::push_placeholder;
use self::mark::{File, Mark};
pub(crate) use self::name::{check_name, table_path};
pub use self::operation::Operation;
use crate::error::{CallSite, Error, Fault, Result};
use crate::row::Row;
use crate::value::Value;

/// The protocol counts parameters in 16 bits.
pub(crate) const MAX_PARAMETERS: usize = 65_535;

/// The server drops a connection that sends a message of 1 GiB. This leaves room for the header.
pub(crate) const MAX_MESSAGE: usize = (1 << 30) - (1 << 20);

/// SQL with its values, made by [`sql!`](crate::sql!). It is also a fragment of a larger query.
///
/// It owns its values and is cheap to clone. Two are equal when their text and values are.
/// Building one never fails: a mistake travels inside it, and is the error of whatever runs it.
///
/// ```
/// use sqltag::sql;
///
/// let (id, limit) = (7, 10);
/// let filter = sql!("owner_id = {id}");
/// let query = sql!("SELECT * FROM urls WHERE {..filter} LIMIT {limit}");
/// assert_eq!(query.text(), "SELECT * FROM urls WHERE owner_id = $1 LIMIT $2");
/// assert_eq!(format!("{:?}", query.values()), "[7, 10]");
/// ```
#[derive(Clone)]
#[must_use = "a query does nothing until a client runs it"]
pub struct SqlQuery {
    node: Arc<Node>,
    location: Option<CallSite>,
    timeout: Option<Duration>,
    is_uncached: bool,
    /// Whether the caller looks at no row past the first.
    first_row_only: bool,
}

/// Most queries have few values, which then need no allocation of their own.
type Values = SmallVec<[Value; 2]>;

/// One piece of a query. Its text numbers its own values from `$1`, so a piece without
/// splices is ready to send as it is.
#[derive(Default)]
struct Node {
    text: Cow<'static, str>,
    marks: Cow<'static, [Mark]>,
    values: Values,
    children: Vec<Option<SqlQuery>>,
    /// The size of the text with every splice in place.
    size: usize,
    ends_in_comment: bool,
    file: Option<&'static File>,
    /// A constant that may be a password.
    secret: bool,
    is_helper: bool,
    /// Which of its values are those of a helper's filter.
    filters: Range<usize>,
    /// Whether it is a helper's, and gives every column of its table by a `*`.
    returns_all_columns: bool,
    /// Why this text cannot stand inside another.
    unspliceable: Option<SpliceFault>,
    /// The helper call that built this statement, for a `Hooked` that is behind a wrapper.
    write: Option<Box<Write>>,
    /// Whether it or one of its splices has a `write`.
    holds_write: bool,
    error: Option<Error>,
    flat: OnceLock<Flat>,
}

/// A tree of nodes as one text.
#[derive(Default)]
struct Flat {
    text: String,
    values: Values,
    /// Which values are those of a helper's filter.
    filters: Vec<usize>,
    /// Where the text of each secret node stands.
    secrets: Vec<Range<usize>>,
    /// Where each stretch of a file's text stands, and where it starts in its own template.
    from_files: Vec<(Range<usize>, &'static File, usize)>,
}

/// A call of a helper. What its operation does not have is empty.
#[derive(Debug, Clone)]
pub struct Write {
    pub(crate) table: String,
    pub(crate) operation: Operation,
    pub(crate) row: Row,
    /// The rows of `insert_many`, `upsert_many` or `update_many`, in place of `row`.
    pub(crate) rows: Option<Vec<Row>>,
    pub(crate) filter: Row,
    /// All of them must hold, and the filter too.
    pub(crate) conditions: Vec<SqlQuery>,
    /// The columns by which an upsert or `update_many` finds a stored row.
    pub(crate) key: Vec<String>,
    /// Whether the rows as written are wanted, and not only their count.
    pub(crate) with_rows: bool,
    /// The columns that are wanted of those rows. Empty for all.
    pub(crate) returned: Vec<String>,
    /// Whether it stands in for a COPY, which may fill an identity column.
    pub(crate) overrides_identity: bool,
    /// A timeout that a wrapper has set on the write's statement.
    pub(crate) timeout: Option<Duration>,
    /// Whether a wrapper has called `uncached` on the write's statement.
    pub(crate) is_uncached: bool,
}

impl SqlQuery {
    /// A query from a string made at run time. **Nothing in it is escaped.**
    ///
    /// This is the one way past the guard against SQL injection. It is for text that you trust
    /// as you trust your source, such as a schema file. For names, use
    /// [`fragment::ident`].
    ///
    /// ```
    /// let script = String::from("VACUUM urls");
    /// assert_eq!(sqltag::SqlQuery::dangerous_raw(script).text(), "VACUUM urls");
    /// ```
    #[track_caller]
    pub fn dangerous_raw(text: impl Into<String>) -> Self {
        let text = text.into();
        let mut node = Node::default();
        for token in Lexer::new(&text) {
            node.ends_in_comment =
                token.as_ref().is_ok_and(|token| token.kind == Kind::LineComment);
            match token {
                Err(_) => node.unspliceable = Some(SpliceFault::LeftOpen),
                Ok(token) if token.kind == Kind::Parameter => {
                    node.unspliceable = Some(SpliceFault::NumberedByHand);
                }
                Ok(_) => {}
            }
        }
        if text.contains('\0') {
            node.error = Some(QueryFault::NulInSql.into_error());
        }
        node.text = text.into();
        Self::from_node(node)
    }

    /// The SQL as the server gets it, with `$1`, `$2` and so on for the values.
    #[inline]
    pub fn text(&self) -> &str {
        self.flat().map_or(&self.node.text, |flat| &flat.text)
    }

    /// The values, in the order of their numbers.
    #[inline]
    pub fn values(&self) -> &[Value] {
        self.flat().map_or(&self.node.values[..], |flat| &flat.values)
    }

    /// Where the query was written. `None` for a helper's statement whose row came from the server.
    pub fn location(&self) -> Option<&'static Location<'static>> {
        self.location
    }

    /// Stops the statement on the server after this long, in place of the pool's default.
    ///
    /// The time includes the wait for a connection, and for a stream, all of its rows.
    /// `Duration::MAX` means no limit. The timeout of a spliced fragment has no effect.
    pub fn timeout(self, limit: Duration) -> Self {
        Self { timeout: Some(limit), ..self }
    }

    /// Has the server plan the statement for its own values at each use.
    ///
    /// After five runs of a cached statement, the server may switch to one plan for all values,
    /// which can be far slower for a rare one. An uncached statement is prepared each time, so it
    /// takes at least one more round trip. A query that has an uncached fragment is uncached too,
    /// and so is a helper with such a condition.
    ///
    /// ```
    /// # use sqltag::prelude::*;
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let db = test.pool();
    /// # db.execute(sql!("CREATE TABLE events (id int, tenant int)")).await?;
    /// let tenant = 7;
    /// let latest = sql!("SELECT id FROM events WHERE tenant = {tenant} ORDER BY id DESC LIMIT 10");
    /// let ids: Vec<i32> = db.fetch_column(latest.uncached()).await?;
    /// # assert!(ids.is_empty());
    /// # Ok(()) }
    /// ```
    pub fn uncached(self) -> Self {
        Self { is_uncached: true, ..self }
    }
}

impl SqlQuery {
    #[track_caller]
    #[inline]
    fn from_node(mut node: Node) -> Self {
        let location = Location::caller();
        let mut is_uncached = false;
        node.size = node.text.len() + 1;
        // Iterate over marks and not children, since one fragment may be spliced in several places.
        let splices = node.marks.iter().filter(|mark| mark.is_splice());
        for child in splices.filter_map(|mark| node.children.get(mark.index)?.as_ref()) {
            node.size = node.size.saturating_add(child.node.size);
            node.holds_write |= child.node.holds_write;
            is_uncached |= child.is_uncached;
            if node.error.is_none() {
                node.error = child
                    .node
                    .error
                    .clone()
                    .or_else(|| Some(child.node.unspliceable?.into_error().at(child.location)));
            }
        }
        if node.size > MAX_MESSAGE {
            node.error.get_or_insert_with(|| QueryFault::TooLarge.into_error());
        }
        node.error = node.error.take().map(|error| error.at(location));
        Self {
            node: Arc::new(node),
            location: Some(location),
            timeout: None,
            is_uncached,
            first_row_only: false,
        }
    }

    /// SQL of this crate's own, which has no place in the user's source.
    pub(crate) fn internal(text: impl Into<Cow<'static, str>>) -> Self {
        let mut node = Node::default();
        node.text = text.into();
        Self::from_node(node).written_at(None)
    }

    /// Fails if building the query failed, or if it exceeds a limit of the protocol.
    #[inline]
    pub(crate) fn check(&self) -> Result<()> {
        if let Some(error) = &self.node.error {
            return Err(error.clone());
        }
        let values = self.values();
        if values.len() > MAX_PARAMETERS {
            let fault =
                QueryFault::TooManyValues { count: values.len(), helper: self.bulk_helper() };
            return Err(fault.into_error().at(self.location));
        }
        if values.iter().map(Value::size).sum::<usize>() > MAX_MESSAGE {
            return Err(QueryFault::TooLarge.into_error().at(self.location));
        }
        Ok(())
    }

    /// The helper that does this statement's work for any number of rows.
    fn bulk_helper(&self) -> &'static str {
        if Statement::whole(self.text()).has_clause(Clause::OnConflict) {
            "upsert_many"
        } else {
            "insert_many"
        }
    }

    pub(crate) fn written_at(self, location: Option<CallSite>) -> Self {
        Self { location, ..self }
    }

    pub(crate) fn with_time_limit(self, timeout: Option<Duration>) -> Self {
        Self { timeout, ..self }
    }

    pub(crate) fn time_limit(&self) -> Option<Duration> {
        self.timeout
    }

    pub(crate) fn uncached_if(self, is_uncached: bool) -> Self {
        if is_uncached { self.uncached() } else { self }
    }

    #[inline]
    pub(crate) fn is_uncached(&self) -> bool {
        self.is_uncached
    }

    /// Inherits the call site of `other`, which this query replaces, and how that was to be run.
    pub(crate) fn in_place_of(self, other: &Self) -> Self {
        Self { timeout: self.timeout.or(other.timeout), location: other.location, ..self }
            .uncached_if(other.is_uncached)
    }

    pub(crate) fn with_first_row_only(self, first_row_only: bool) -> Self {
        Self { first_row_only, ..self }
    }

    /// Whether the value of this index is in a helper's filter, or in a listener's copy of that.
    #[inline]
    pub(crate) fn is_in_filter(&self, index: usize) -> bool {
        match self.flat() {
            Some(flat) => flat.filters.binary_search(&index).is_ok(),
            None => self.node.filters.contains(&index),
        }
    }

    #[inline]
    pub(crate) fn has_filter(&self) -> bool {
        self.flat().map_or(!self.node.filters.is_empty(), |flat| !flat.filters.is_empty())
    }

    pub(crate) fn is_helper(&self) -> bool {
        self.node.is_helper
    }

    #[inline]
    pub(crate) fn returns_all_columns(&self) -> bool {
        self.node.returns_all_columns
    }

    /// The helper call that built this statement, if the statement carries it.
    #[inline]
    pub(crate) fn write(&self) -> Option<Write> {
        let write = self.node.write.as_deref()?;
        Some(Write { timeout: self.timeout, is_uncached: self.is_uncached, ..write.clone() })
    }

    /// Whether the two are sure to mean the same. `==` compares a type of the user's by its `Debug`,
    /// which may hide its value.
    pub(crate) fn is_surely(&self, other: &Self) -> bool {
        let is_shown = |value: &Value| value.is_null() || value.bytes().is_some();
        Arc::ptr_eq(&self.node, &other.node)
            || (self == other && self.values().iter().all(is_shown))
    }

    pub(crate) fn holds_write(&self) -> bool {
        self.node.holds_write
    }

    pub(crate) fn is_first_row_only(&self) -> bool {
        self.first_row_only
    }
}

// Takes the tree apart in a loop: recursion would overflow the stack on deep nesting.
impl Drop for Node {
    fn drop(&mut self) {
        if self.children.iter().flatten().all(|child| child.node.children.is_empty()) {
            return;
        }
        let mut orphans = std::mem::take(&mut self.children);
        while let Some(child) = orphans.pop() {
            if let Some(mut node) = child.and_then(|child| Arc::into_inner(child.node)) {
                orphans.append(&mut node.children);
            }
        }
    }
}

impl PartialEq for SqlQuery {
    fn eq(&self, other: &Self) -> bool {
        let error =
            |query: &Self| query.node.error.as_ref().map(|error| error.message().to_owned());
        self.text() == other.text()
            && self.values() == other.values()
            && error(self) == error(other)
    }
}

/// Shows the values too, for tests and mocks. Errors, spans and events never use this form.
impl fmt::Debug for SqlQuery {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "sql!({:?}", self.text())?;
        for (index, value) in self.values().iter().enumerate() {
            write!(f, ", ${} = {value:?}", index + 1)?;
        }
        if let Some(error) = &self.node.error {
            write!(f, ", invalid: {}", error.message())?;
        }
        f.write_str(")")
    }
}
