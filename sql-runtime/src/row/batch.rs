//! Rows from the server, packed side by side.

use std::collections::HashSet;
use std::sync::Arc;

use postgres_types::{FromSql, Type};
use smallvec::{SmallVec, smallvec};

use crate::value::record;

/// The byte limit of a batch. A batch is freed as a whole, so this is also about the most memory
/// that one row keeps alive.
const FULL: usize = 16 << 10;

/// The bit that marks NULL in `ends`. No message of the protocol is long enough to set it.
const NULL: u32 = 1 << 31;

/// The name and the type of each column of a result.
#[derive(Clone)]
pub(crate) struct Columns {
    all: Arc<[(Box<str>, Type)]>,
    /// Whether no two have the same name.
    are_distinct: bool,
}

impl FromIterator<(Box<str>, Type)> for Columns {
    fn from_iter<I: IntoIterator<Item = (Box<str>, Type)>>(columns: I) -> Self {
        let all: Arc<[_]> = columns.into_iter().collect();
        let names: HashSet<_> = all.iter().map(|(name, _)| name).collect();
        Self { are_distinct: names.len() == all.len(), all }
    }
}

impl Columns {
    pub(crate) fn of(statement: &tokio_postgres::Statement) -> Self {
        statement.columns().iter().map(|it| (it.name().into(), it.type_().clone())).collect()
    }

    pub(crate) fn with_types(&self, change: impl Fn(&Type) -> Type) -> Self {
        self.all.iter().map(|(name, ty)| (name.clone(), change(ty))).collect()
    }

    pub(crate) fn types(&self) -> impl Iterator<Item = &Type> {
        self.all.iter().map(|(_, ty)| ty)
    }
}

/// The values of one or more rows of one statement, in their wire format. They are copied, since a
/// row of the driver's keeps its whole read buffer alive, and its statement open.
pub(crate) struct Batch {
    columns: Columns,
    bytes: Vec<u8>,
    /// A zero, and then where in `bytes` each value ends, row after row.
    ends: SmallVec<[u32; 12]>,
    rows: usize,
}

impl Batch {
    #[inline]
    pub(crate) fn new(columns: &Columns, first: &tokio_postgres::Row) -> Self {
        let bytes = Vec::with_capacity(first.raw_size_bytes());
        Self { columns: columns.clone(), bytes, ends: smallvec![0], rows: 0 }
    }

    /// An empty batch with the capacity for as much as this batch holds.
    pub(crate) fn another(&self) -> Self {
        let bytes = Vec::with_capacity(self.bytes.len().min(FULL) + FULL / 64);
        let mut ends = SmallVec::with_capacity(self.ends.len() + self.ends.len() / 16);
        ends.push(0);
        Self { columns: self.columns.clone(), bytes, ends, rows: 0 }
    }

    /// About how many bytes it takes.
    #[inline]
    pub(super) fn size(&self) -> usize {
        self.bytes.len() + 4 * self.ends.len() + self.rows
    }

    #[inline]
    pub(crate) fn has_room_for(&self, row: &tokio_postgres::Row) -> bool {
        self.size() + row.raw_size_bytes() <= FULL
    }

    #[inline]
    pub(crate) fn push(&mut self, row: &tokio_postgres::Row) {
        for column in 0..self.columns.all.len() {
            self.push_value(raw(row, column));
        }
        self.rows += 1;
    }

    #[inline]
    fn push_value(&mut self, value: Option<&[u8]>) {
        if let Some(bytes) = value {
            self.bytes.extend_from_slice(bytes);
        }
        let end = u32::try_from(self.bytes.len()).unwrap_or(u32::MAX);
        self.ends.push(if value.is_some() { end } else { end | NULL });
    }

    /// For rows whose first column is a record: the fields of that as `columns`. `None` if it has
    /// other fields.
    pub(crate) fn unpacked(&self, columns: &Columns) -> Option<Self> {
        let bytes = Vec::with_capacity(self.bytes.len());
        let mut all = Self { columns: columns.clone(), bytes, ends: smallvec![0], rows: self.rows };
        for row in 0..self.rows {
            let fields = record::fields(self.value(row, 0).1?)?;
            if fields.len() != columns.all.len() {
                return None;
            }
            fields.into_iter().for_each(|(_, value)| all.push_value(value));
        }
        Some(all)
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.rows
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.rows == 0
    }

    #[inline]
    pub(super) fn columns(&self) -> &[(Box<str>, Type)] {
        &self.columns.all
    }

    /// The name of the column at this position, if no two columns share a name.
    #[inline]
    pub(super) fn unique_name(&self, position: usize) -> Option<&str> {
        self.columns
            .all
            .get(position)
            .filter(|_| self.columns.are_distinct)
            .map(|(name, _)| &**name)
    }

    /// The type of one value, and its bytes or `None` for NULL.
    #[inline]
    pub(crate) fn value(&self, row: usize, column: usize) -> (&Type, Option<&[u8]>) {
        let (ends, index) = (&*self.ends, row * self.columns.all.len() + column);
        let (start, end) = (ends[index] & !NULL, ends[index + 1]);
        // For a NULL, `end` has the `NULL` bit and is out of range, so `get` returns `None`.
        (&self.columns.all[column].1, self.bytes.get(start as usize..end as usize))
    }

    /// About how many bytes one row's values take.
    pub(super) fn size_of_row(&self, row: usize) -> usize {
        let size = |column| 4 + self.value(row, column).1.map_or(0, <[u8]>::len);
        (0..self.columns.all.len()).map(size).sum()
    }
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
