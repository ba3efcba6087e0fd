//! Reads one column of a row.

use std::any::type_name;

use postgres_types::FromSqlOwned;

use super::{Repr, Row};
use crate::error::{Error, ErrorKind, Result};
use crate::value::{Unreadable, Value, decode};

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
    /// Reads a column, converting where nothing is lost: between the number types, and from an
    /// enum, `uuid`, `numeric`, JSON, address or date to `String`.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Conversion`] if the column is missing, if two have that name, if it is NULL
    /// and `T` is no `Option`, or if the value does not fit `T`.
    ///
    /// ```
    /// let row = sqltag::row! { count: 70_000_i64, note: None };
    /// assert_eq!(row.get::<i32>("count")?, 70_000);
    /// assert!(row.get::<i16>("count").is_err());
    /// assert_eq!(row.get::<Option<String>>(1)?, None);
    /// # Ok::<(), sqltag::Error>(())
    /// ```
    #[inline]
    pub fn get<T: FromSqlOwned + 'static>(&self, column: impl ColumnIndex) -> Result<T> {
        let index = column.locate(self)?;
        self.decode(index).map_err(|why| self.unreadable(index, type_name::<T>(), why))
    }

    #[inline]
    pub(super) fn decode<T: FromSqlOwned + 'static>(&self, index: usize) -> Result<T, Unreadable> {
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
            Repr::Server(batch, _) => {
                only(batch.columns().iter().map(|column| column.name()), name)
            }
            Repr::Built(columns, _) => only(columns.iter().map(|(own, _)| &**own), name),
        }
    }

    #[cold]
    fn no_name(&self, name: &str) -> Error {
        conversion(format!("there is no column `{name}`: {}", self.listing()))
    }

    #[cold]
    fn no_position(&self, position: usize) -> Error {
        conversion(format!("there is no column at position {position}: {}", self.listing()))
    }

    fn listing(&self) -> String {
        match self.names().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ") {
            names if names.is_empty() => "the row has no columns".into(),
            names => format!("the row has {names}"),
        }
    }

    #[cold]
    pub(super) fn unreadable(&self, index: usize, rust: &str, why: Unreadable) -> Error {
        let sql = match &self.0 {
            Repr::Server(batch, _) => {
                Value::from_column(batch.columns()[index].type_(), None).type_name()
            }
            Repr::Built(columns, _) => columns[index].1.type_name(),
        };
        let rust = without_paths(rust);
        let why = match why {
            Unreadable::Null => format!("it is NULL; read it as `Option<{rust}>`"),
            Unreadable::WrongType => "change the Rust type, or cast the column in the query".into(),
            Unreadable::DoesNotFit => "its value does not fit; read it as a wider type".into(),
            Unreadable::Other(why) => why,
        };
        conversion(format!("cannot read column `{}` ({sql}) as `{rust}`: {why}", self.name(index)))
    }
}

#[cold]
fn ambiguous(name: &str) -> Error {
    conversion(format!("several columns are named `{name}`: give them different names with `AS`"))
}

fn conversion(message: String) -> Error {
    Error::new(ErrorKind::Conversion, message)
}

/// `Option<String>` for `core::option::Option<alloc::string::String>`.
fn without_paths(name: &str) -> String {
    let pieces = name.split_inclusive(['<', '>', ',', '[', '(', ' ']);
    pieces.map(|piece| piece.rsplit("::").next().unwrap_or(piece)).collect()
}
