//! Structs as rows.

use super::Row;

/// A type that can become a [`Row`], for `insert` and the other helpers.
///
/// The derive takes the attributes of [`FromRow`](crate::FromRow), and one more.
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
