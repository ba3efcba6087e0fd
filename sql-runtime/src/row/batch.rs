//! Rows from the server, packed side by side.

use postgres_types::{FromSql, Type};
use tokio_postgres::{Column, Statement};

/// The byte limit of a batch. A batch is freed as a whole, so this is also about the most memory
/// that one row keeps alive.
const FULL: usize = 16 << 10;

/// The bit that marks NULL in `ends`. No message of the protocol is long enough to set it.
const NULL: u32 = 1 << 31;

/// One or more rows of one statement.
pub(crate) enum Batch {
    /// Most results are one row, which is not worth packing.
    Single(tokio_postgres::Row),
    Packed(Packed),
}

impl Batch {
    #[inline]
    pub(super) fn len(&self) -> usize {
        match self {
            Self::Single(_) => 1,
            Self::Packed(packed) => packed.rows,
        }
    }

    #[inline]
    pub(super) fn columns(&self) -> &[Column] {
        match self {
            Self::Single(row) => row.columns(),
            Self::Packed(packed) => packed.statement.columns(),
        }
    }

    /// The type of one value, and its bytes or `None` for NULL.
    #[inline]
    pub(super) fn value(&self, row: usize, column: usize) -> (&Type, Option<&[u8]>) {
        match self {
            Self::Single(row) => single_value(row, column),
            Self::Packed(packed) => packed.value(row, column),
        }
    }

    /// About how many bytes one row's values take.
    pub(super) fn size_of_row(&self, row: usize) -> usize {
        let size = |column| 4 + self.value(row, column).1.map_or(0, <[u8]>::len);
        (0..self.columns().len()).map(size).sum()
    }
}

/// The values of some rows, in their wire format. The driver's rows take an allocation each, and
/// several times the room of their values.
pub(crate) struct Packed {
    statement: Statement,
    bytes: Vec<u8>,
    /// A zero, and then where in `bytes` each value ends, row after row.
    ends: Vec<u32>,
    rows: usize,
}

impl Packed {
    pub(crate) fn new(statement: &Statement) -> Self {
        Self { statement: statement.clone(), bytes: Vec::new(), ends: vec![0], rows: 0 }
    }

    /// An empty batch with the capacity for as much as this batch holds.
    pub(crate) fn another(&self) -> Self {
        let mut another = Self::new(&self.statement);
        another.bytes.reserve_exact(self.bytes.len().min(FULL) + FULL / 64);
        another.ends.reserve_exact(self.ends.len() + self.ends.len() / 16);
        another
    }

    #[inline]
    pub(crate) fn has_room_for(&self, row: &tokio_postgres::Row) -> bool {
        self.bytes.len() + 4 * self.ends.len() + self.rows + row.raw_size_bytes() <= FULL
    }

    #[inline]
    pub(crate) fn push(&mut self, row: &tokio_postgres::Row) {
        for column in 0..self.statement.columns().len() {
            let value = raw(row, column);
            if let Some(bytes) = value {
                self.bytes.extend_from_slice(bytes);
            }
            let end = u32::try_from(self.bytes.len()).unwrap_or(u32::MAX);
            self.ends.push(if value.is_some() { end } else { end | NULL });
        }
        self.rows += 1;
    }

    #[inline]
    fn value(&self, row: usize, column: usize) -> (&Type, Option<&[u8]>) {
        let columns = self.statement.columns();
        let index = row * columns.len() + column;
        let end = self.ends[index + 1];
        let start = self.ends[index] & !NULL;
        // For a NULL, `end` has the `NULL` bit and is out of range, so `get` returns `None`.
        let bytes = self.bytes.get(start as usize..end as usize);
        (columns[column].type_(), bytes)
    }
}

#[inline(never)]
fn single_value(row: &tokio_postgres::Row, column: usize) -> (&Type, Option<&[u8]>) {
    (row.columns()[column].type_(), raw(row, column))
}

#[inline]
fn raw(row: &tokio_postgres::Row, column: usize) -> Option<&[u8]> {
    /// A value of any type, unread.
    struct Raw<'a>(&'a [u8]);

    impl<'a> FromSql<'a> for Raw<'a> {
        #[inline]
        fn from_sql(
            _: &Type,
            raw: &'a [u8],
        ) -> Result<Self, Box<dyn std::error::Error + Send + Sync>> {
            Ok(Self(raw))
        }

        #[inline]
        fn accepts(_: &Type) -> bool {
            true
        }
    }

    Some(row.try_get::<_, Option<Raw<'_>>>(column).ok()??.0)
}
