//! The whole result of a statement.

use std::ops::{Deref, DerefMut};

use super::{FromRow, Plan, Row};
use crate::error::Result;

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
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Rows {
    rows: Vec<Row>,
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
        for row in &self.rows {
            decoded.push(plan.read(row)?);
        }
        Ok(decoded)
    }

    /// The rows, without the count.
    pub fn into_vec(self) -> Vec<Row> {
        self.rows
    }

    pub(crate) fn append(&mut self, mut more: Self) {
        self.rows.append(&mut more.rows);
        self.affected += more.affected;
    }
}

impl From<Vec<Row>> for Rows {
    fn from(rows: Vec<Row>) -> Self {
        Self { affected: rows.len() as u64, rows }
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

    fn deref(&self) -> &[Row] {
        &self.rows
    }
}

impl DerefMut for Rows {
    fn deref_mut(&mut self) -> &mut [Row] {
        &mut self.rows
    }
}

impl IntoIterator for Rows {
    type Item = Row;
    type IntoIter = std::vec::IntoIter<Row>;

    fn into_iter(self) -> Self::IntoIter {
        self.rows.into_iter()
    }
}

impl<'a> IntoIterator for &'a Rows {
    type Item = &'a Row;
    type IntoIter = std::slice::Iter<'a, Row>;

    fn into_iter(self) -> Self::IntoIter {
        self.rows.iter()
    }
}
