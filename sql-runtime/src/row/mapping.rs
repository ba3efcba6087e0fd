//! Rows as structs and tuples.

use postgres_types::FromSqlOwned;
use smallvec::SmallVec;

use super::early::MaybeSendVec;
use super::read::ColumnIndex;
use super::{Column, Repr, Row};
use crate::error::Result;
use crate::value::Value;

/// A type that can be read from a [`Row`]: a derived struct by name, or a tuple by position.
///
/// | Attribute | On | Meaning |
/// |---|---|---|
/// | `rename_all = "camelCase"` | struct | The case of every column's name |
/// | `rename = "name"` | field | The column's name |
/// | `default` | field | `Default::default()` when the column is missing |
/// | `skip` | field | Never read; always the default |
/// | `flatten` | field | A nested `FromRow`, read from the same row |
///
/// A field may be any owned `FromSql` type, an unsigned integer or a `Duration`.
///
/// ```
/// use sqltag::{FromRow, row};
///
/// #[derive(FromRow)]
/// struct Url {
///     id: u64,
///     #[sqltag(rename = "url")]
///     target: String,
///     #[sqltag(default)]
///     visits: i32,
/// }
///
/// let url = Url::from_row(&row! { id: 1, url: "https://example.com" })?;
/// assert_eq!((url.id, url.target.len(), url.visits), (1, 19, 0));
/// # Ok::<(), sqltag::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be read from a row",
    note = "add `#[derive(FromRow)]` to a struct; for one column, use `fetch_scalar` or `fetch_column`"
)]
pub trait FromRow: Sized {
    /// Reads one row. Columns that the type does not name are ignored.
    fn from_row(row: &Row) -> Result<Self>;

    #[doc(hidden)]
    fn __locate(_: &Row, _: &mut Plan) -> Result<()> {
        Ok(())
    }

    #[doc(hidden)]
    fn __read(row: &Row, _: &mut Plan) -> Result<Self> {
        Self::from_row(row)
    }

    #[doc(hidden)]
    fn __send_vec<'a>() -> MaybeSendVec<'a, Self>
    where
        Self: 'a,
    {
        None
    }
}

/// A type that can become a [`Row`], for `insert` and the other helpers.
///
/// The derive takes `rename_all`, `rename`, `skip` and `flatten` as [`FromRow`] does. With
/// `skip_none`, on a field or on the struct, a `None` leaves its column out: an insert then
/// uses the column's default, and an update leaves it as it is.
///
/// ```
/// use sqltag::{ToRow, row};
///
/// #[derive(ToRow)]
/// #[sqltag(skip_none)]
/// struct Patch<'a> {
///     title: Option<&'a str>,
///     visits: Option<i32>,
/// }
///
/// assert_eq!(Patch { title: Some("New"), visits: None }.to_row(), row! { title: "New" });
/// ```
pub trait ToRow {
    /// Copies the fields into a row.
    #[track_caller]
    fn to_row(&self) -> Row;

    #[doc(hidden)]
    fn __into_row(self) -> Row
    where
        Self: Sized,
    {
        self.to_row()
    }
}

impl FromRow for Row {
    fn from_row(row: &Row) -> Result<Self> {
        Ok(row.clone())
    }
}

impl ToRow for Row {
    fn to_row(&self) -> Row {
        self.clone()
    }

    fn __into_row(self) -> Row {
        self
    }
}

impl<T: ToRow + ?Sized> ToRow for &T {
    fn to_row(&self) -> Row {
        T::to_row(self)
    }
}

macro_rules! tuples {
    ([$($done:tt)*]) => {};
    ([$($name:ident $index:tt)*] $next:ident $position:tt $($rest:tt)*) => {
        impl<$($name: FromSqlOwned + 'static,)* $next: FromSqlOwned + 'static> FromRow
            for ($($name,)* $next,)
        {
            #[inline]
            fn from_row(row: &Row) -> Result<Self> {
                Ok(($(row.get($index)?,)* row.get($position)?,))
            }
        }
        tuples!([$($name $index)* $next $position] $($rest)*);
    };
}

tuples!([] A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7 I 8 J 9 K 10 L 11);

/// The positions of a struct's columns, found once for all rows of a result.
#[derive(Debug, Default)]
pub struct Plan {
    positions: SmallVec<[Option<u32>; 16]>,
    next: usize,
    /// The address of the description that `positions` came from; 0 for none.
    shape: usize,
}

impl Plan {
    /// The statement of each row must outlive the plan's use, or an address could be used twice.
    #[inline]
    #[doc(hidden)]
    pub fn read<T: FromRow>(&mut self, row: &Row) -> Result<T> {
        let shape = match &row.0 {
            Repr::Server(batch, _) => batch.columns().as_ptr().addr(),
            Repr::Built(..) => 0,
        };
        if shape == 0 || shape != self.shape {
            self.positions.clear();
            T::__locate(row, self)?;
            self.shape = shape;
        }
        self.next = 0;
        T::__read(row, self)
    }

    #[doc(hidden)]
    pub fn locate(&mut self, row: &Row, name: &str, optional: bool) -> Result<()> {
        fn required(row: &Row, name: impl ColumnIndex) -> Result<usize> {
            name.locate(row)
        }
        let position = if optional { row.find(name)? } else { Some(required(row, name)?) };
        self.positions.push(position.and_then(|position| position.try_into().ok()));
        Ok(())
    }

    #[inline]
    #[doc(hidden)]
    #[allow(clippy::should_implement_trait, reason = "`None` is a missing column, not the end")]
    pub fn next(&mut self) -> Option<usize> {
        self.next += 1;
        (*self.positions.get(self.next - 1)?)?.try_into().ok()
    }
}

/// Collects the columns of a derived `to_row`.
#[derive(Debug)]
pub struct RowBuilder(Vec<Column>);

impl RowBuilder {
    #[inline]
    #[doc(hidden)]
    pub fn new(capacity: usize) -> Self {
        Self(Vec::with_capacity(capacity))
    }

    #[inline]
    #[doc(hidden)]
    pub fn push(&mut self, name: &'static str, value: Value) {
        self.0.push((name.into(), value));
    }

    #[doc(hidden)]
    pub fn extend(&mut self, row: Row) {
        self.0.extend(row.into_columns());
    }

    #[inline]
    #[track_caller]
    #[doc(hidden)]
    pub fn finish(self) -> Row {
        Row::built(self.0)
    }
}
