//! Rows as structs and tuples. The positions of a struct's columns are found once for all rows of a result.

use postgres_types::FromSqlOwned;
use smallvec::SmallVec;

use super::fault::ReadFault;
use super::read::{ColumnIndex, without_paths};
use super::send_vec::MaybeSendVec;
use super::{Repr, Row};
use crate::error::{Fault, Result};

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
/// | `read_only` | field | Read here, and left out by [`ToRow`](crate::ToRow) |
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

    /// Adds the names of the columns that it reads, each behind `prefix`. `None` if they are not
    /// known, or if a row may lack one of them.
    #[doc(hidden)]
    fn __columns(_prefix: &str, _names: &mut Vec<String>) -> Option<()> {
        None
    }

    #[doc(hidden)]
    fn __send_vec<'a>() -> MaybeSendVec<'a, Self>
    where
        Self: 'a,
    {
        None
    }
}

#[diagnostic::do_not_recommend]
impl FromRow for Row {
    fn from_row(row: &Row) -> Result<Self> {
        Ok(row.clone())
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

#[derive(Debug, Clone, Copy)]
enum Step {
    Column(u32),
    /// A field with `default` has no column.
    Missing,
    /// A flattened `Option`, and how many of the next steps are its own.
    Optional(u32),
    /// A type with its own `from_row` gets the whole row.
    WholeRow,
    /// A type with its own `from_row` gets the columns of the next `columns` steps, with `prefix`
    /// bytes cut from the start of their names.
    Prefixed {
        columns: u16,
        prefix: u16,
    },
}

/// A derived `FromRow` locates its fields in order, and then reads them in that order.
#[derive(Debug, Default)]
pub struct Plan {
    steps: SmallVec<[Step; 16]>,
    next: usize,
    /// The cache key of `steps`: the address of the statement's column list, or 0 for none.
    shape: usize,
    /// The joined prefixes of the flattened fields that are being located.
    prefix: String,
    is_in_option: bool,
}

#[allow(missing_docs, reason = "only the derive calls these")]
impl Plan {
    /// Each row's columns must stay alive while the plan is used, or those of another result could
    /// reuse the address in `shape`.
    #[inline]
    pub fn read<T: FromRow>(&mut self, row: &Row) -> Result<T> {
        let shape = match &row.0 {
            Repr::Server(batch, _) => batch.columns().as_ptr().addr(),
            Repr::Built(..) => 0,
        };
        if shape == 0 || shape != self.shape {
            self.steps.clear();
            self.shape = 0;
            T::__locate(row, self)?;
            self.shape = shape;
        }
        self.next = 0;
        T::__read(row, self)
    }

    // Inlined, the field's name is a constant, and is compared with no call of `memcmp`.
    #[inline(always)]
    pub fn locate(&mut self, row: &Row, name: &str, has_default: bool) -> Result<()> {
        if self.likely_name(row) == Some(name) {
            self.steps.push(column(self.steps.len()));
            return Ok(());
        }
        self.search(row, name, has_default)
    }

    /// The column that the next field has if it is in the columns' order, as in most structs.
    #[inline]
    fn likely_name<'a>(&self, row: &'a Row) -> Option<&'a str> {
        row.unique_name(self.steps.len()).filter(|_| self.prefix.is_empty())
    }

    fn search(&mut self, row: &Row, name: &str, has_default: bool) -> Result<()> {
        fn required(row: &Row, name: impl ColumnIndex) -> Result<usize> {
            name.locate(row)
        }
        let prefixed;
        let name = if self.prefix.is_empty() {
            name
        } else {
            prefixed = format!("{}{name}", self.prefix);
            &prefixed
        };
        let position = if has_default { row.find(name)? } else { Some(required(row, name)?) };
        self.steps.push(position.map_or(Step::Missing, column));
        Ok(())
    }

    pub fn locate_nested<T: FromRow>(&mut self, row: &Row, prefix: &str) -> Result<()> {
        let outer = self.prefix.len();
        self.prefix.push_str(prefix);
        let located = T::__locate(row, self);
        self.prefix.truncate(outer);
        located
    }

    pub fn locate_optional<T: FromRow>(&mut self, row: &Row, prefix: &str) -> Result<()> {
        let start = self.steps.len();
        self.steps.push(Step::Optional(0));
        let outer = std::mem::replace(&mut self.is_in_option, true);
        let located = self.locate_nested::<T>(row, prefix);
        self.is_in_option = outer;
        let own = self.steps.len() - start - 1;
        self.steps[start] = Step::Optional(own.try_into().unwrap_or(u32::MAX));
        located
    }

    #[inline]
    fn locate_by_hand(&mut self, row: &Row, rust: &str) -> Result<()> {
        if !self.prefix.is_empty() {
            self.locate_prefixed(row);
        } else if self.is_in_option {
            return Err(ReadFault::UnknownColumns { rust: without_paths(rust) }.into_error());
        } else {
            self.steps.push(Step::WholeRow);
        }
        Ok(())
    }

    fn locate_prefixed(&mut self, row: &Row) {
        let own = row.names().enumerate().filter(|(_, name)| name.starts_with(&self.prefix));
        let own: Vec<_> = own.map(|(position, _)| column(position)).collect();
        let small = |count: usize| count.try_into().unwrap_or(u16::MAX);
        self.steps
            .push(Step::Prefixed { columns: small(own.len()), prefix: small(self.prefix.len()) });
        self.steps.extend(own);
    }

    #[inline]
    fn step(&mut self) -> Option<Step> {
        self.next += 1;
        self.steps.get(self.next - 1).copied()
    }

    /// The position of the next field's column, if it has one.
    #[inline]
    pub fn next_column(&mut self) -> Option<usize> {
        match self.step() {
            Some(Step::Column(position)) => Some(position as usize),
            _ => None,
        }
    }

    #[inline]
    pub fn read_optional<T: FromRow>(&mut self, row: &Row) -> Result<Option<T>> {
        let Some(Step::Optional(count)) = self.step() else { return Ok(None) };
        let end = self.next + count as usize;
        let has_value =
            |step: &Step| matches!(*step, Step::Column(at) if !row.is_null(at as usize));
        if self.steps[self.next..end].iter().any(has_value) {
            return T::__read(row, self).map(Some);
        }
        self.next = end;
        Ok(None)
    }

    /// What a type with its own `from_row` reads, if not the whole row.
    #[inline]
    fn prefixed_part(&mut self, row: &Row) -> Option<Row> {
        let Step::Prefixed { columns, prefix } = self.step()? else { return None };
        let all = row.columns();
        let own = (0..columns).filter_map(|_| {
            let (name, value) = all.get(self.next_column()?)?;
            Some((name.get(prefix.into()..)?.to_owned().into(), value.clone()))
        });
        Some(Row::unlocated(own.collect()))
    }
}

#[inline]
fn column(position: usize) -> Step {
    position.try_into().map_or(Step::Missing, Step::Column)
}

impl Row {
    fn is_null(&self, index: usize) -> bool {
        match &self.0 {
            Repr::Server(batch, row) => batch.value(*row, index).1.is_none(),
            Repr::Built(columns, _) => columns[index].1.is_null(),
        }
    }
}
