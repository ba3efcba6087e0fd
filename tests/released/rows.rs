//! Rows, and the traits that map them.

use std::fmt::Debug;
use std::ops::{Deref, DerefMut};

use sqltag::types::FromSqlOwned;
use sqltag::{ColumnIndex, FromRow, Result, Row, Rows, ToRow, ToValue, Value};

fn row() {
    implements!(Row: FromRow + ToRow + Clone + Default + PartialEq + Debug);
    implements!(Row: Send + Sync + Unpin);
    let _: fn() -> Row = Row::new;
    let _: fn(&Row) -> usize = Row::len;
    let _: fn(&Row) -> bool = Row::is_empty;
    let _: fn(&Row, &str) -> bool = Row::contains;
    let _: fn(&mut Row, &str) -> Option<Value> = Row::remove;
    let _: fn(&mut Row, Row) = Row::merge;
}

fn row_get<T: FromSqlOwned + 'static>(this: &Row, column: impl ColumnIndex) -> Result<T> {
    Row::get::<T>(this, column)
}

fn row_names(this: &Row) -> impl ExactSizeIterator<Item = &str> {
    Row::names(this)
}

fn row_set<Via>(this: &mut Row, name: &str, value: impl ToValue<Via>) {
    Row::set::<Via>(this, name, value)
}

fn rows() {
    implements!(Rows: Debug + Clone + PartialEq + Default + From<Vec<Row>> + From<Row>);
    implements!(Rows: FromIterator<Row> + Deref<Target = [Row]> + DerefMut);
    implements!(Rows: IntoIterator<Item = Row>);
    implements!(Rows: Send + Sync + Unpin);
    let _: fn(&Rows) -> u64 = Rows::affected;
    let _: fn(Rows, u64) -> Rows = Rows::with_affected;
    let _: fn(Rows) -> Vec<Row> = Rows::into_vec;
}

fn rows_decode<T: FromRow>(this: &Rows) -> Result<Vec<T>> {
    Rows::decode::<T>(this)
}

fn row_from_pairs<N: Into<String>>(pairs: Vec<(N, Value)>) -> Row {
    pairs.into_iter().collect()
}

fn rows_into_iter(rows: Rows) -> std::vec::IntoIter<Row> {
    IntoIterator::into_iter(rows)
}

fn borrowed_rows_into_iter(rows: &Rows) -> std::slice::Iter<'_, Row> {
    IntoIterator::into_iter(rows)
}

fn row_names_is_send_and_sync(row: &Row) -> impl Send + Sync {
    row.names()
}

fn column_indexes() {
    implements!(usize: ColumnIndex);
    implements!(&usize: ColumnIndex);
    implements!(&str: ColumnIndex);
    implements!(&&str: ColumnIndex);
    implements!(String: ColumnIndex);
    implements!(&String: ColumnIndex);
}

struct ByHand;

impl FromRow for ByHand {
    fn from_row(_: &Row) -> Result<Self> {
        Ok(Self)
    }
}

impl ToRow for ByHand {
    fn to_row(&self) -> Row {
        Row::new()
    }
}

fn mapping<F: FromRow, T: ToRow + ?Sized>() {
    let _: fn(&Row) -> Result<F> = F::from_row;
    let _: fn(&T) -> Row = T::to_row;
    implements!(&T: ToRow);
    implements!(dyn ToRow: ToRow);
}

fn tuples<A, B, C, D, E, F, G, H, I, J, K, L>()
where
    A: FromSqlOwned + 'static,
    B: FromSqlOwned + 'static,
    C: FromSqlOwned + 'static,
    D: FromSqlOwned + 'static,
    E: FromSqlOwned + 'static,
    F: FromSqlOwned + 'static,
    G: FromSqlOwned + 'static,
    H: FromSqlOwned + 'static,
    I: FromSqlOwned + 'static,
    J: FromSqlOwned + 'static,
    K: FromSqlOwned + 'static,
    L: FromSqlOwned + 'static,
{
    implements!((A,): FromRow);
    implements!((A, B): FromRow);
    implements!((A, B, C): FromRow);
    implements!((A, B, C, D): FromRow);
    implements!((A, B, C, D, E): FromRow);
    implements!((A, B, C, D, E, F): FromRow);
    implements!((A, B, C, D, E, F, G): FromRow);
    implements!((A, B, C, D, E, F, G, H): FromRow);
    implements!((A, B, C, D, E, F, G, H, I): FromRow);
    implements!((A, B, C, D, E, F, G, H, I, J): FromRow);
    implements!((A, B, C, D, E, F, G, H, I, J, K): FromRow);
    implements!((A, B, C, D, E, F, G, H, I, J, K, L): FromRow);
}
