//! Rows from the server, packed side by side.

use postgres_types::{FromSql, Type};
use tokio_postgres::{Column, Statement};

/// A batch is freed as a whole, so this is about the most that one row keeps alive.
const FULL: usize = 16 << 10;

/// Marks the end of a value that is NULL. No message of the protocol is long enough to reach it.
const NULL: u32 = 1 << 31;

/// The values of some rows of one statement, in their wire format.
///
/// The driver's rows take an allocation each, and several times the room of their values.
pub(crate) struct Batch {
    statement: Statement,
    bytes: Vec<u8>,
    /// Where in `bytes` each value ends, row after row.
    ends: Vec<u32>,
    rows: usize,
}

impl Batch {
    #[inline]
    pub(crate) fn new(statement: &Statement) -> Self {
        Self { statement: statement.clone(), bytes: Vec::new(), ends: Vec::new(), rows: 0 }
    }

    /// An empty batch with room for as much as this one holds.
    pub(crate) fn another(&self) -> Self {
        Self {
            bytes: Vec::with_capacity(self.bytes.len().min(FULL) + FULL / 64),
            ends: Vec::with_capacity(self.ends.len() + self.ends.len() / 16),
            ..Self::new(&self.statement)
        }
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.rows
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.rows == 0
    }

    /// About how many bytes it takes.
    #[inline]
    pub(crate) fn size(&self) -> usize {
        self.bytes.len() + 4 * self.ends.len() + self.rows
    }

    #[inline]
    pub(crate) fn has_room_for(&self, row: &tokio_postgres::Row) -> bool {
        self.is_empty() || self.size() + row.raw_size_bytes() <= FULL
    }

    #[inline]
    pub(crate) fn push(&mut self, row: &tokio_postgres::Row) {
        let width = row.len();
        self.bytes.reserve(row.raw_size_bytes().saturating_sub(4 * width));
        self.ends.reserve(width);
        for column in 0..width {
            let value = row.try_get::<_, Option<Raw<'_>>>(column).ok().flatten();
            if let Some(Raw(bytes)) = value {
                self.bytes.extend_from_slice(bytes);
            }
            let end = u32::try_from(self.bytes.len()).unwrap_or(u32::MAX);
            self.ends.push(if value.is_some() { end } else { end | NULL });
        }
        self.rows += 1;
    }

    #[inline]
    pub(super) fn columns(&self) -> &[Column] {
        self.statement.columns()
    }

    /// The bytes of one value, or `None` for NULL.
    #[inline]
    pub(super) fn value(&self, row: usize, column: usize) -> Option<&[u8]> {
        let index = row * self.columns().len() + column;
        let end = self.ends[index];
        let start = if index == 0 { 0 } else { self.ends[index - 1] & !NULL };
        (end & NULL == 0).then(|| &self.bytes[start as usize..end as usize])
    }

    /// About how many bytes one row's values take.
    pub(super) fn size_of_row(&self, row: usize) -> usize {
        let size = |column| 4 + self.value(row, column).map_or(0, <[u8]>::len);
        (0..self.columns().len()).map(size).sum()
    }
}

/// A value of any type, unread.
#[derive(Clone, Copy)]
struct Raw<'a>(&'a [u8]);

impl<'a> FromSql<'a> for Raw<'a> {
    #[inline]
    fn from_sql(_: &Type, raw: &'a [u8]) -> Result<Self, Box<dyn std::error::Error + Send + Sync>> {
        Ok(Self(raw))
    }

    #[inline]
    fn accepts(_: &Type) -> bool {
        true
    }
}
