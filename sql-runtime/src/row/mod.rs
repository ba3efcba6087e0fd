//! Rows, going in and coming out.

mod batch;
mod builder;
pub mod composite;
mod fault;
pub mod field;
mod from_row;
mod kept;
mod read;
mod rows;
pub(crate) mod send_vec;
#[cfg(feature = "serde_json")]
mod serialize;
mod to_row;

use std::borrow::Cow;
use std::fmt;
use std::panic::Location;
use std::sync::Arc;

pub(crate) use self::batch::{Batch, Columns};
pub use self::builder::{NullRow, RowBuilder};
pub use self::from_row::{FromRow, Plan};
pub(crate) use self::kept::{EarlyRows, KeptRows};
pub use self::read::ColumnIndex;
pub use self::rows::Rows;
pub use self::to_row::ToRow;
use crate::error::CallSite;
use crate::value::{ToValue, Value};

pub(crate) type Column = (Cow<'static, str>, Value);

/// Named values: what a query returns, and what the helpers take.
///
/// A row from the server shares a buffer of about 16 KB with its neighbours, until it is changed.
/// One built by [`row!`](crate::row!) reads by the same rules, so a mock's rows behave like real
/// ones.
///
/// ```
/// use sqltag::row;
///
/// let url = "https://example.com";
/// let mut row = row! { url, visits: 7 };
/// row.set("visits", 8);
/// assert_eq!(row.get::<i64>("visits")?, 8);
/// assert_eq!(row, row! { visits: 8, url });
/// # Ok::<(), sqltag::Error>(())
/// ```
#[derive(Clone)]
pub struct Row(Repr);

#[derive(Clone)]
enum Repr {
    /// A batch, and the place in it.
    Server(Arc<Batch>, usize),
    Built(Vec<Column>, Notes),
}

/// What a built row carries besides its values.
#[derive(Clone, Default)]
struct Notes {
    location: Option<CallSite>,
    /// A table, and the only columns that an insert into it is to return. They travel with the row,
    /// so that `insert_as` can go through the `insert` of any client.
    returned: Option<Arc<(String, Vec<String>)>>,
    /// Whether its columns are the fields of a composite, as messages then call them.
    is_composite: bool,
}

impl Row {
    /// A row with no columns.
    #[track_caller]
    pub fn new() -> Self {
        Self::built(Vec::new())
    }

    /// The number of columns.
    #[inline]
    pub fn len(&self) -> usize {
        match &self.0 {
            Repr::Server(batch, _) => batch.columns().len(),
            Repr::Built(columns, _) => columns.len(),
        }
    }

    /// Whether it has no columns.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The names of the columns, in order.
    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        (0..self.len()).map(|index| self.name(index))
    }

    /// Whether it has a column of this name.
    pub fn contains(&self, name: &str) -> bool {
        self.names().any(|own| own == name)
    }

    /// Changes a column, or adds it at the end.
    pub fn set<Via>(&mut self, name: &str, value: impl ToValue<Via>) {
        self.put((name.to_owned().into(), value.to_value()));
    }

    /// Takes out every column of this name, and returns the value of the first.
    pub fn remove(&mut self, name: &str) -> Option<Value> {
        if !self.contains(name) {
            return None;
        }
        let removed: Vec<_> =
            self.edit(|columns| columns.extract_if(.., |(own, _)| own == name).collect());
        removed.into_iter().next().map(|(_, value)| value)
    }

    /// Sets every column of `other` in this row.
    ///
    /// ```
    /// let mut row = sqltag::row! { name: "Ada", password: "secret" };
    /// row.remove("password");
    /// row.merge(sqltag::row! { name: "Grace", admin: true });
    /// assert_eq!(row, sqltag::row! { name: "Grace", admin: true });
    /// ```
    pub fn merge(&mut self, other: Self) {
        other.into_columns().into_iter().for_each(|column| self.put(column));
    }
}

impl Row {
    #[track_caller]
    #[inline]
    pub(crate) fn built(columns: Vec<Column>) -> Self {
        Self(Repr::Built(columns, Notes { location: Some(Location::caller()), ..Notes::default() }))
    }

    /// An empty row without a call site.
    pub(crate) fn none() -> Self {
        Self::unlocated(Vec::new())
    }

    fn unlocated(columns: Vec<Column>) -> Self {
        Self(Repr::Built(columns, Notes::default()))
    }

    /// Where it was built, which stands in for the call site of a helper.
    pub(crate) fn location(&self) -> Option<CallSite> {
        match &self.0 {
            Repr::Server(..) => None,
            Repr::Built(_, notes) => notes.location,
        }
    }

    /// Has an insert into `table` return only these columns. With none, it returns all.
    pub(crate) fn returning(self, table: &str, names: Vec<String>) -> Self {
        if names.is_empty() {
            return self;
        }
        let returned = Some(Arc::new((table.into(), names)));
        let notes = Notes { location: self.location(), returned, is_composite: false };
        Self(Repr::Built(self.into_columns(), notes))
    }

    /// Takes out what [`returning`](Self::returning) has put in.
    #[inline]
    pub(crate) fn take_returned(&mut self, table: &str) -> Vec<String> {
        let Repr::Built(_, notes) = &mut self.0 else { return Vec::new() };
        let returned = notes.returned.take().filter(|returned| returned.0 == table);
        returned.map_or(Vec::new(), |returned| Arc::unwrap_or_clone(returned).1)
    }

    /// Takes out the columns of these names, as a row in the order of the names.
    pub(crate) fn split_off(&mut self, names: &[String]) -> Self {
        let mut taken: Vec<_> = self.edit(|all| {
            all.extract_if(.., |(own, _)| names.iter().any(|name| name == own)).collect()
        });
        taken.sort_by_key(|(own, _)| names.iter().position(|name| name == own));
        Self(Repr::Built(taken, Notes { location: self.location(), ..Notes::default() }))
    }

    /// These columns as they came from the server, with `None` for NULL.
    pub(crate) fn bytes_of(&self, names: &[String]) -> Vec<Option<Vec<u8>>> {
        let columns = self.columns();
        let bytes = |name: &String| {
            Some(columns.iter().find(|(own, _)| **own == **name)?.1.bytes()?.to_vec())
        };
        names.iter().map(bytes).collect()
    }

    /// About how many bytes its values take.
    pub(crate) fn size(&self) -> usize {
        match &self.0 {
            Repr::Server(batch, row) => batch.size_of_row(*row),
            Repr::Built(columns, _) => columns.iter().map(|(_, value)| 4 + value.size()).sum(),
        }
    }

    #[inline]
    fn name(&self, index: usize) -> &str {
        match &self.0 {
            Repr::Server(batch, _) => &batch.columns()[index].0,
            Repr::Built(columns, _) => &columns[index].0,
        }
    }

    /// The name of a fetched row's column, if no two of its columns share a name.
    #[inline]
    fn unique_name(&self, index: usize) -> Option<&str> {
        match &self.0 {
            Repr::Server(batch, _) => batch.unique_name(index),
            Repr::Built(..) => None,
        }
    }

    #[inline]
    pub(crate) fn columns(&self) -> Cow<'_, [Column]> {
        match &self.0 {
            Repr::Built(columns, _) => Cow::Borrowed(columns),
            Repr::Server(batch, row) => (batch.columns().iter().enumerate())
                .map(|(index, (name, ty))| {
                    let value = Value::from_column(ty, batch.value(*row, index).1);
                    (name.to_string().into(), value)
                })
                .collect(),
        }
    }

    #[inline]
    pub(crate) fn into_columns(self) -> Vec<Column> {
        match self.0 {
            Repr::Built(columns, _) => columns,
            Repr::Server(..) => self.columns().into_owned(),
        }
    }

    fn edit<T>(&mut self, change: impl FnOnce(&mut Vec<Column>) -> T) -> T {
        let (mut columns, notes) = match std::mem::replace(self, Self::none()).0 {
            Repr::Built(columns, notes) => (columns, notes),
            fetched => (Self(fetched).into_columns(), Notes::default()),
        };
        let result = change(&mut columns);
        self.0 = Repr::Built(columns, notes);
        result
    }

    /// Sets every column of that name, so that a hook that masks a column masks its duplicates too.
    fn put(&mut self, (name, value): Column) {
        self.edit(|columns| {
            let mut found = false;
            for column in columns.iter_mut().filter(|(own, _)| *own == name) {
                (column.1, found) = (value.clone(), true);
            }
            if !found {
                columns.push((name, value));
            }
        });
    }
}

impl Default for Row {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

/// Rows are equal when they have the same values under the same names, in any order.
impl PartialEq for Row {
    fn eq(&self, other: &Self) -> bool {
        let sorted = |row: &Self| {
            let mut columns = row.columns().into_owned();
            columns.sort_by(|a, b| a.0.cmp(&b.0));
            columns
        };
        self.len() == other.len() && sorted(self) == sorted(other)
    }
}

impl fmt::Debug for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("row! ")?;
        f.debug_map().entries(self.columns().iter().map(|(name, value)| (name, value))).finish()
    }
}

/// Builds a row whose names are known only at run time. A repeated name keeps its last value.
impl<N: Into<String>> FromIterator<(N, Value)> for Row {
    fn from_iter<I: IntoIterator<Item = (N, Value)>>(columns: I) -> Self {
        let mut row = Self::none();
        columns.into_iter().for_each(|(name, value)| row.put((name.into().into(), value)));
        row
    }
}
