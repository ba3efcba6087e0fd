//! The types that one column is read as, and the methods that read it.

use std::convert::identity;
use std::time::Duration;

use sqltag::types::FromSqlOwned;
use sqltag::{
    Client, ClientExt, ColumnIndex, FromColumn, FromRow, IntoQuery, Reading, Result, Row,
};

use crate::send;

fn from_column<T: FromColumn<Via>, Via>() {
    implements!(T: Sized + 'static);
}

fn reading_is_its_argument<A>() {
    let _: fn(Reading<u64, _, A>) -> A = identity;
    let _: fn(Reading<String, _, A>) -> A = identity;
}

fn a_type_of_the_driver<T: FromSqlOwned + 'static>() {
    from_column::<T, _>();
}

/// Each type is read by each method, whether it is named or inferred, and as a field.
macro_rules! reads {
    ($($ty:ty),* $(,)?) => {$({
        fn get(row: &Row, column: impl ColumnIndex) -> Result<$ty> {
            from_column::<$ty, _>();
            let _: Result<$ty> = row.get(0);
            Row::get::<$ty>(row, column)
        }

        async fn fetch<C: Client + ?Sized, Q: IntoQuery>(db: &C, query: fn() -> Q) {
            let _: Result<$ty> = send(db.fetch_scalar::<$ty>(query())).await;
            let _: Result<$ty> = db.fetch_scalar(query()).await;
            let _: Result<Option<$ty>> = send(db.fetch_optional_scalar::<$ty>(query())).await;
            let _: Result<Option<$ty>> = db.fetch_optional_scalar(query()).await;
            let _: Result<Vec<$ty>> = send(db.fetch_column::<$ty>(query())).await;
            let _: Result<Vec<$ty>> = db.fetch_column(query()).await;
        }

        #[derive(FromRow)]
        struct Holder {
            field: $ty,
        }
    })*};
}

/// The same for each type bare, optional and in a list.
macro_rules! reads_in_each_shape {
    ($($ty:ty),* $(,)?) => {$(
        reads!($ty, Option<$ty>, Vec<$ty>, Vec<Option<$ty>>, Option<Vec<$ty>>);
    )*};
}

fn types_beyond_the_driver() {
    reads_in_each_shape!(u8, u16, u64, u128, usize, i128, isize, [u8; 4]);
    reads_in_each_shape!(Duration, chrono::TimeDelta, time::Duration, jiff::SignedDuration);
}
