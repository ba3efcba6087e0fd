//! Reads one column of a row.

use std::any::type_name;

use postgres_types::FromSqlOwned;

use super::fault::{FailedRead, ReadFault};
use super::{Repr, Row};
use crate::error::{Error, Fault, Result};
use crate::value::{FromColumn, Reading, Reads, Unreadable, decode};

/// A column's name, or its position from 0.
pub trait ColumnIndex: sealed::Locate {}

impl<T: sealed::Locate> ColumnIndex for T {}

mod sealed {
    use super::{Result, Row};

    pub trait Locate {
        fn locate(&self, row: &Row) -> Result<usize>;
    }

    impl Locate for usize {
        #[inline]
        fn locate(&self, row: &Row) -> Result<usize> {
            if *self < row.len() {
                return Ok(*self);
            }
            Err(row.no_position(*self))
        }
    }

    impl Locate for str {
        #[inline]
        fn locate(&self, row: &Row) -> Result<usize> {
            row.find(self)?.ok_or_else(|| row.no_name(self))
        }
    }

    impl Locate for String {
        fn locate(&self, row: &Row) -> Result<usize> {
            self.as_str().locate(row)
        }
    }

    impl<T: Locate + ?Sized> Locate for &T {
        fn locate(&self, row: &Row) -> Result<usize> {
            T::locate(self, row)
        }
    }
}

impl Row {
    /// Reads a column, by its name or its position, as any [`FromColumn`] type.
    ///
    /// It converts where nothing is lost: between the number types, and from an
    /// enum, `uuid`, `numeric`, JSON, address or date to `String`.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Conversion`](crate::ErrorKind::Conversion) if the column is missing, if two
    /// have that name, if it is NULL and `T` is no `Option`, or if the value does not fit `T`.
    ///
    /// ```
    /// let row = sqltag::row! { count: 70_000_i64, note: None };
    /// assert_eq!(row.get::<i32>("count")?, 70_000);
    /// assert!(row.get::<i16>("count").is_err());
    /// assert_eq!(row.get::<Option<String>>(1)?, None);
    /// # Ok::<(), sqltag::Error>(())
    /// ```
    #[inline]
    pub fn get<T>(&self, column: Reading<T, impl Reads<T>, impl ColumnIndex>) -> Result<T> {
        self.read(T::argument(column))
    }

    #[inline]
    pub(crate) fn read<T: FromColumn<Via>, Via>(&self, column: impl ColumnIndex) -> Result<T> {
        let index = column.locate(self)?;
        let read = self.decode(index).and_then(T::from_carrier);
        read.map_err(|why| self.unreadable(index, type_name::<T>(), why))
    }

    #[inline]
    fn decode<T: FromSqlOwned + 'static>(&self, index: usize) -> Result<T, Unreadable> {
        match &self.0 {
            Repr::Server(batch, row) => {
                let (ty, bytes) = batch.value(*row, index);
                decode(ty, bytes)
            }
            Repr::Built(columns, _) => columns[index].1.decode(),
        }
    }

    pub(super) fn find(&self, name: &str) -> Result<Option<usize>> {
        fn only<'a>(names: impl Iterator<Item = &'a str>, name: &str) -> Result<Option<usize>> {
            let mut found = None;
            for (index, own) in names.enumerate() {
                // The first byte spares most calls of `memcmp`.
                if own.bytes().next() == name.bytes().next()
                    && own == name
                    && found.replace(index).is_some()
                {
                    return Err(ambiguous(name));
                }
            }
            Ok(found)
        }
        match &self.0 {
            Repr::Server(batch, _) => only(batch.columns().iter().map(|(own, _)| &**own), name),
            Repr::Built(columns, _) => only(columns.iter().map(|(own, _)| &**own), name),
        }
    }

    #[cold]
    pub(super) fn no_name(&self, name: &str) -> Error {
        ReadFault::NoName { part: self.nouns().1, name, listing: self.listing() }.into_error()
    }

    #[cold]
    fn no_position(&self, position: usize) -> Error {
        ReadFault::NoPosition { position, listing: self.listing() }.into_error()
    }

    /// What messages call it, and one of its values.
    fn nouns(&self) -> (&'static str, &'static str) {
        match &self.0 {
            Repr::Built(_, notes) if notes.is_composite => ("composite", "field"),
            _ => ("row", "column"),
        }
    }

    fn listing(&self) -> String {
        let (whole, part) = self.nouns();
        match self.names().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ") {
            names if names.is_empty() => format!("the {whole} has no {part}s"),
            names => format!("the {whole} has {names}"),
        }
    }

    #[cold]
    pub(super) fn unreadable(&self, index: usize, rust: &str, why: Unreadable) -> Error {
        let value = self.columns()[index].1.clone();
        let read = FailedRead {
            part: self.nouns().1,
            column: self.name(index),
            sql: value.type_name(),
            rust: without_paths(rust),
        };
        read.because_of(why, &value).into_error()
    }
}

#[cold]
fn ambiguous(name: &str) -> Error {
    ReadFault::Ambiguous { name }.into_error()
}

/// `Option<String>` for `core::option::Option<alloc::string::String>`.
pub(super) fn without_paths(name: &str) -> String {
    let pieces = name.split_inclusive(['<', '>', ',', '[', '(', ' ']);
    pieces.map(|piece| piece.rsplit("::").next().unwrap_or(piece)).collect()
}
