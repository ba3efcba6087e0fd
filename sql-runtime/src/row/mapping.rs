//! Rows as structs and tuples.

use postgres_types::FromSqlOwned;

use super::early::MaybeSendVec;
use super::{Plan, Row};
use crate::error::Result;

/// A type that can be read from a [`Row`]: a derived struct by name, or a tuple by position.
///
/// | Attribute | On | Meaning |
/// |---|---|---|
/// | `rename_all = "camelCase"` | struct | The case of every column's name |
/// | `rename = "name"` | field | The column's name |
/// | `default` | field | `Default::default()` when the column is missing |
/// | `skip` | field | Never read; always the default |
/// | `flatten` | field | A nested `FromRow`, read from the same row. An `Option` of one is `None` when all of its columns are NULL |
/// | `prefix = "author_"` | field | With `flatten`: what the names of the nested columns start with |
/// | `try_from = "String"` | field | Reads that type, and converts it with `TryFrom` |
/// | `json` | field | Reads a `json` or `jsonb` column with serde. Needs the feature `serde_json` |
/// | `read_only` | field | Read here, and left out by [`ToRow`] |
///
/// A field may be any [`FromColumn`](crate::FromColumn) type. An element of a tuple must be a
/// `FromSql`, which leaves out durations and the unsigned integers other than `u32`.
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
    label = "not a row",
    note = "for one column, use `fetch_scalar`, `fetch_optional_scalar` or `fetch_column`, or a tuple of one, as in `(i64,)`",
    note = "for several, add `#[derive(FromRow)]` to a struct",
    note = "a tuple cannot hold `u8`, `u16`, `u64`, `usize` or a duration, and a struct can"
)]
pub trait FromRow: Sized {
    /// Reads one row. Columns that the type does not name are ignored.
    fn from_row(row: &Row) -> Result<Self>;

    #[doc(hidden)]
    fn __locate(row: &Row, plan: &mut Plan) -> Result<()> {
        plan.locate_by_hand(row, std::any::type_name::<Self>())
    }

    #[doc(hidden)]
    #[inline]
    fn __read(row: &Row, plan: &mut Plan) -> Result<Self> {
        Self::from_row(plan.prefixed_part(row).as_ref().unwrap_or(row))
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
/// The derive takes the attributes of [`FromRow`], and one more.
///
/// - With `skip_none`, on a field or on the struct, a `None` leaves its column out: an insert then
///   uses the column's default, and an update leaves it as it is.
/// - A flattened `None` is NULL in each of its columns.
/// - A `try_from` field that has an `Into` or a `TryInto` for that type is converted back, and needs
///   `Clone`. Any other must be a value itself.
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

#[diagnostic::do_not_recommend]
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
        #[diagnostic::do_not_recommend]
        impl<$($name: FromSqlOwned + 'static,)* $next: FromSqlOwned + 'static> FromRow
            for ($($name,)* $next,)
        {
            #[inline]
            fn from_row(row: &Row) -> Result<Self> {
                Ok(($(row.read($index)?,)* row.read($position)?,))
            }
        }
        tuples!([$($name $index)* $next $position] $($rest)*);
    };
}

tuples!([] A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7 I 8 J 9 K 10 L 11);
