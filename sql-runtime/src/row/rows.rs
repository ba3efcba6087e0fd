//! The whole result of a statement.

use std::fmt;
use std::ops::{Deref, DerefMut};
use std::sync::{Arc, OnceLock};

use smallvec::SmallVec;

use super::{Batch, FromRow, Plan, Repr, Row};
use crate::error::Result;

/// Up to this many bytes, a decoded result grows in large steps.
const GROWTH: usize = 1 << 20;

/// The rows that a statement returned, and how many it affected. It is a slice of [`Row`].
///
/// ```
/// use sqltag::{Rows, row};
///
/// let rows = Rows::from(vec![row! { id: 1 }, row! { id: 2 }]);
/// assert_eq!(rows.affected(), 2);
/// assert_eq!(rows[1].get::<i32>("id")?, 2);
/// assert_eq!(rows.decode::<(i32,)>()?, [(1,), (2,)]);
/// # Ok::<(), sqltag::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Rows {
    /// The rows as they came from the server. Empty if they were built, or may have been changed.
    batches: SmallVec<[Arc<Batch>; 1]>,
    /// Made from `batches` when someone first asks for the slice.
    rows: OnceLock<Vec<Row>>,
    affected: u64,
}

impl Rows {
    /// The count in the server's reply: rows written, or for a `SELECT`, rows returned.
    pub fn affected(&self) -> u64 {
        self.affected
    }

    /// The same rows with another count, as a write without `RETURNING` has.
    #[must_use]
    pub fn with_affected(self, affected: u64) -> Self {
        Self { affected, ..self }
    }

    /// Reads every row as a `T`. Columns are looked up once, not for each row.
    pub fn decode<T: FromRow>(&self) -> Result<Vec<T>> {
        let mut plan = Plan::default();
        let mut decoded = Vec::with_capacity(self.len());
        for row in self {
            decoded.push(plan.read(row)?);
        }
        Ok(decoded)
    }

    /// The rows, without the count.
    pub fn into_vec(self) -> Vec<Row> {
        self.rows.into_inner().unwrap_or_else(|| unpack(&self.batches))
    }
}

impl Rows {
    /// Adds a batch from the server, and counts its rows. `rows` must not have been built yet.
    #[inline]
    pub(crate) fn push_batch(&mut self, batch: Batch) {
        self.affected += batch.len() as u64;
        self.batches.push(Arc::new(batch));
    }

    /// The rows as they came from the server.
    pub(crate) fn batches(&self) -> &[Arc<Batch>] {
        &self.batches
    }

    pub(crate) fn append(&mut self, more: Self) {
        self.affected += more.affected;
        self.edit().append(&mut more.into_vec());
    }

    /// The number of rows. Unlike `len`, this does not unpack the batches.
    #[inline]
    pub(crate) fn count(&self) -> usize {
        self.rows.get().map_or_else(|| self.batches.iter().map(|batch| batch.len()).sum(), Vec::len)
    }

    #[inline]
    pub(crate) fn into_first(self) -> Option<Row> {
        match self.rows.into_inner() {
            Some(rows) => rows.into_iter().next(),
            None => self.batches.into_iter().next().map(|batch| Row(Repr::Server(batch, 0))),
        }
    }

    /// Decodes every row into `all`, and frees each batch once it is read. `all` grows in steps, so
    /// that the raw and the decoded rows are never both at their full size.
    #[inline]
    pub(crate) fn read_into<T>(
        self,
        all: &mut Vec<T>,
        mut read: impl FnMut(&Row) -> Result<T>,
    ) -> Result<()> {
        if let Some(rows) = self.rows.get() {
            all.reserve_exact(rows.len());
            return rows.iter().try_for_each(|row| read(row).map(|read| all.push(read)));
        }
        let step = GROWTH / size_of::<T>().max(1);
        let mut left = self.count();
        for batch in self.batches {
            let count = batch.len();
            if all.capacity() - all.len() < count {
                let in_proportion = if all.len() < step { all.len() } else { all.len() / 16 };
                all.reserve_exact(left.min(step).max(count).max(in_proportion));
            }
            left -= count;
            let mut row = Row(Repr::Server(batch, 0));
            for index in 0..count {
                if let Repr::Server(_, place) = &mut row.0 {
                    *place = index;
                }
                all.push(read(&row)?);
            }
        }
        Ok(())
    }

    fn edit(&mut self) -> &mut Vec<Row> {
        let batches = std::mem::take(&mut self.batches);
        self.rows.get_or_init(|| unpack(&batches));
        self.rows.get_mut().unwrap_or_else(|| unreachable!("it has just been set"))
    }
}

fn unpack(batches: &[Arc<Batch>]) -> Vec<Row> {
    let mut rows = Vec::with_capacity(batches.iter().map(|batch| batch.len()).sum());
    for batch in batches {
        rows.extend((0..batch.len()).map(|index| Row(Repr::Server(batch.clone(), index))));
    }
    rows
}

impl PartialEq for Rows {
    fn eq(&self, other: &Self) -> bool {
        **self == **other && self.affected == other.affected
    }
}

impl fmt::Debug for Rows {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rows").field("rows", &&**self).field("affected", &self.affected).finish()
    }
}

impl From<Vec<Row>> for Rows {
    fn from(rows: Vec<Row>) -> Self {
        Self { affected: rows.len() as u64, rows: rows.into(), batches: SmallVec::new() }
    }
}

impl From<Row> for Rows {
    fn from(row: Row) -> Self {
        vec![row].into()
    }
}

impl FromIterator<Row> for Rows {
    fn from_iter<I: IntoIterator<Item = Row>>(rows: I) -> Self {
        Vec::from_iter(rows).into()
    }
}

impl Deref for Rows {
    type Target = [Row];

    #[inline]
    fn deref(&self) -> &[Row] {
        self.rows.get_or_init(|| unpack(&self.batches))
    }
}

impl DerefMut for Rows {
    fn deref_mut(&mut self) -> &mut [Row] {
        self.edit()
    }
}

impl IntoIterator for Rows {
    type Item = Row;
    type IntoIter = std::vec::IntoIter<Row>;

    fn into_iter(self) -> Self::IntoIter {
        self.into_vec().into_iter()
    }
}

impl<'a> IntoIterator for &'a Rows {
    type Item = &'a Row;
    type IntoIter = std::slice::Iter<'a, Row>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}
