//! The generic methods of every client.

use std::any::Any;
use std::pin::pin;
use std::time::Duration;

use futures_util::{Stream, StreamExt, stream};

use super::begin::begin;
use super::fetch::{fetch, fetch_all, fetch_single, read_each, required};
use super::{Client, Transaction, TransactionOptions, TypedStream};
use crate::error::{Error, Result};
use crate::query::SqlQuery;
use crate::row::{FromRow, Row, ToRow};
use crate::task::sleep;
use crate::value::{Reading, Reads};

/// A [`SqlQuery`], or a reference to one.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a query",
    label = "not made by `sql!`",
    note = "give `sql!` a string literal, as in `sql!(\"SELECT * FROM users WHERE id = {{id}}\")`"
)]
pub trait IntoQuery: sealed::Sealed {
    #[doc(hidden)]
    fn into_query(self) -> SqlQuery;
}

mod sealed {
    pub trait Sealed {}

    impl Sealed for super::SqlQuery {}
    impl Sealed for &super::SqlQuery {}
}

impl IntoQuery for SqlQuery {
    fn into_query(self) -> SqlQuery {
        self
    }
}

impl IntoQuery for &SqlQuery {
    fn into_query(self) -> SqlQuery {
        self.clone()
    }
}

/// Typed results, closures as transactions, and bulk loading, for every [`Client`].
///
/// `exists` and the `fetch_*` methods, other than `fetch_stream`, pass their query to [`Client::query`]
/// unchanged. So a mock expects `query`, and their checks run under it too.
///
/// ```
/// # use sqltag::prelude::*;
/// # #[tokio::main] async fn main() -> sqltag::Result<()> {
/// # let test = sqltag::testing::TestDb::new().await?;
/// # let db = test.pool();
/// let pairs: Vec<(i32, String)> = db.fetch_all(sql!("VALUES (1, 'a'), (2, 'b')")).await?;
/// assert_eq!(pairs[1], (2, "b".to_owned()));
/// # Ok(()) }
/// ```
pub trait ClientExt: Client {
    /// Every row, as a struct, a tuple or a [`Row`].
    ///
    /// # Errors
    ///
    /// As [`Client::query`], and [`Conversion`](crate::ErrorKind::Conversion) if a column is missing, does not
    /// fit its Rust type, or is NULL where that type is no `Option`. The other `fetch_*` methods fail in these
    /// ways too.
    ///
    /// ```
    /// # use sqltag::prelude::*;
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let db = test.pool();
    /// #[derive(FromRow)]
    /// struct User {
    ///     id: i64,
    ///     name: Option<String>,
    /// }
    ///
    /// let query = sql!("SELECT * FROM (VALUES (1, 'Ada'), (2, NULL)) users (id, name)");
    /// let users: Vec<User> = db.fetch_all(query).await?;
    /// assert_eq!((users[1].id, &users[1].name), (2, &None));
    /// # Ok(()) }
    /// ```
    fn fetch_all<T: FromRow>(
        &self,
        query: impl IntoQuery,
    ) -> impl Future<Output = Result<Vec<T>>> + Send {
        fetch_all(self, query.into_query())
    }

    /// The only row.
    ///
    /// # Errors
    ///
    /// [`NotFound`](crate::ErrorKind::NotFound) if there is no row, and
    /// [`TooManyRows`](crate::ErrorKind::TooManyRows) if there are more. By then the statement has run.
    ///
    /// ```
    /// # use sqltag::{ErrorKind, prelude::*};
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let db = test.pool();
    /// let (id, name): (i32, String) = db.fetch_one(sql!("SELECT 1, 'Ada'")).await?;
    /// assert_eq!((id, name.as_str()), (1, "Ada"));
    /// let error = db.fetch_one::<Row>(sql!("SELECT 1 WHERE false")).await.unwrap_err();
    /// assert_eq!(error.kind(), ErrorKind::NotFound);
    /// # Ok(()) }
    /// ```
    fn fetch_one<T: FromRow>(
        &self,
        query: impl IntoQuery,
    ) -> impl Future<Output = Result<T>> + Send {
        fetch_single(self, query.into_query(), |row| T::from_row(required(row)?))
    }

    /// The only row, or `None`.
    ///
    /// # Errors
    ///
    /// [`TooManyRows`](crate::ErrorKind::TooManyRows) if there are more.
    ///
    /// ```
    /// # use sqltag::prelude::*;
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let db = test.pool();
    /// assert_eq!(db.fetch_optional::<(i32,)>(sql!("SELECT 1")).await?, Some((1,)));
    /// assert_eq!(db.fetch_optional::<(i32,)>(sql!("SELECT 1 WHERE false")).await?, None);
    /// # Ok(()) }
    /// ```
    fn fetch_optional<T: FromRow>(
        &self,
        query: impl IntoQuery,
    ) -> impl Future<Output = Result<Option<T>>> + Send {
        fetch_single(self, query.into_query(), |row| row.map(T::from_row).transpose())
    }

    /// The first column of the only row, as any [`FromColumn`](crate::FromColumn) type. Fails as
    /// [`fetch_one`](Self::fetch_one) does.
    ///
    /// ```
    /// # use sqltag::prelude::*;
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let db = test.pool();
    /// let count: usize = db.fetch_scalar(sql!("SELECT count(*) FROM generate_series(1, 3)")).await?;
    /// assert_eq!(count, 3);
    /// # Ok(()) }
    /// ```
    fn fetch_scalar<T>(
        &self,
        query: Reading<T, impl Reads<T>, impl IntoQuery>,
    ) -> impl Future<Output = Result<T>> + Send {
        fetch_single(self, T::argument(query).into_query(), |row| required(row)?.read(0))
    }

    /// The first column of the only row, or `None` if there is no row. Fails as
    /// [`fetch_optional`](Self::fetch_optional) does. A NULL needs a `T` that is an `Option` itself.
    ///
    /// ```
    /// # use sqltag::prelude::*;
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let db = test.pool();
    /// assert_eq!(db.fetch_optional_scalar::<u64>(sql!("SELECT 7")).await?, Some(7));
    /// assert_eq!(db.fetch_optional_scalar::<u64>(sql!("SELECT 7 WHERE false")).await?, None);
    /// # Ok(()) }
    /// ```
    fn fetch_optional_scalar<T>(
        &self,
        query: Reading<T, impl Reads<T>, impl IntoQuery>,
    ) -> impl Future<Output = Result<Option<T>>> + Send {
        let query = T::argument(query).into_query();
        fetch_single(self, query, |row| row.map(|row| row.read(0)).transpose())
    }

    /// The first column of every row, as any [`FromColumn`](crate::FromColumn) type.
    ///
    /// ```
    /// # use sqltag::prelude::*;
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let db = test.pool();
    /// let names: Vec<String> = db.fetch_column(sql!("VALUES ('Ada'), ('Grace')")).await?;
    /// assert_eq!(names, ["Ada", "Grace"]);
    /// # Ok(()) }
    /// ```
    fn fetch_column<T>(
        &self,
        query: Reading<T, impl Reads<T>, impl IntoQuery>,
    ) -> impl Future<Output = Result<Vec<T>>> + Send {
        fetch(self, T::argument(query).into_query(), |rows| read_each(rows, |row| row.read(0)))
    }

    /// Every row as a `T`, one at a time and in constant memory. It stands on [`Client::stream`],
    /// which is also what a mock expects.
    ///
    /// ```
    /// # use sqltag::prelude::*;
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let db = test.pool();
    /// let query = sql!("SELECT n, n * n FROM generate_series(1, 3) n");
    /// let mut squares = db.fetch_stream::<(i32, i32)>(query).await?;
    /// while let Some(pair) = squares.next().await {
    ///     let (n, square) = pair?;
    ///     assert_eq!(n * n, square);
    /// }
    /// # Ok(()) }
    /// ```
    fn fetch_stream<T: FromRow>(
        &self,
        query: impl IntoQuery,
    ) -> impl Future<Output = Result<TypedStream<T>>> + Send {
        let query = query.into_query();
        let location = query.location();
        async move { Ok(TypedStream::new(self.stream(query).await?, location)) }
    }

    /// Whether the query returns a row. The server stops a `SELECT` at its first.
    ///
    /// ```
    /// # use sqltag::prelude::*;
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let db = test.pool();
    /// assert!(db.exists(sql!("SELECT FROM pg_tables WHERE tablename = {}", "pg_class")).await?);
    /// # Ok(()) }
    /// ```
    fn exists(&self, query: impl IntoQuery) -> impl Future<Output = Result<bool>> + Send {
        fetch(self, query.into_query().with_first_row_only(true), |rows| Ok(!rows.is_empty()))
    }

    /// Inserts a row, and returns it as stored, as a `T`. It calls [`Client::insert`], which is what a mock expects.
    ///
    /// The server is asked only for the columns of a derived struct, so the role needs the right to read only
    /// those. It is asked for all if a listener gets the stored row, if a field has `#[sqltag(default)]`, and
    /// for any other `T`.
    ///
    /// # Errors
    ///
    /// As [`Client::insert`], and [`Conversion`](crate::ErrorKind::Conversion) if a column does not fit its
    /// field. By then the row is stored.
    ///
    /// ```
    /// # use sqltag::prelude::*;
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let db = test.pool();
    /// #[derive(FromRow)]
    /// struct Created {
    ///     id: i32,
    /// }
    ///
    /// db.execute(sql!("CREATE TABLE users (id serial, name text)")).await?;
    /// assert_eq!(db.insert_as::<Created>("users", row! { name: "Ada" }).await?.id, 1);
    /// # Ok(()) }
    /// ```
    fn insert_as<T: FromRow>(
        &self,
        table: &str,
        row: Row,
    ) -> impl Future<Output = Result<T>> + Send {
        let location = row.location();
        let row = row.returning(table, columns_of::<T>());
        async move { T::from_row(&self.insert(table, row).await?).map_err(|error| error.at(location)) }
    }

    /// Runs `work` in a transaction, or inside one, in a savepoint.
    ///
    /// It commits if `work` returns `Ok`. It rolls back if `work` returns `Err`, panics or is
    /// dropped. The error type is yours; where nothing else names it, end with
    /// `Ok::<_, sqltag::Error>(…)`.
    ///
    /// It has its connection before `work` runs, and may send `BEGIN` with the first statement,
    /// which saves a round trip. If `BEGIN` then fails, that is the statement's error.
    ///
    /// # Errors
    ///
    /// That of `work`, or else that of [`Client::begin`] or [`Transaction::commit`].
    ///
    /// ```
    /// # use sqltag::prelude::*;
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let db = test.pool();
    /// # db.execute(sql!("CREATE TABLE urls (id serial, url text)")).await?;
    /// let id: sqltag::Result<i32> = db
    ///     .transaction(|tx| async move { tx.insert("urls", row! { url: "a" }).await?.get("id") })
    ///     .await;
    /// assert_eq!(id?, 1);
    /// # Ok(()) }
    /// ```
    fn transaction<T, E, F>(
        &self,
        work: impl FnOnce(Transaction) -> F + Send,
    ) -> impl Future<Output = Result<T, E>> + Send
    where
        F: Future<Output = Result<T, E>> + Send,
        T: Send,
        E: From<Error> + Send,
    {
        async move {
            let (tx, serving) = begin(self, TransactionOptions::new()).await?;
            serving.until(conclude(&tx, work)).await
        }
    }

    /// Like [`transaction`](Self::transaction), with modes and
    /// [retries](TransactionOptions::retries). A retry runs all of `work` again, so keep effects
    /// outside the database out of it.
    ///
    /// # Errors
    ///
    /// As [`transaction`](Self::transaction). When the retries are used up, it is the last attempt's error.
    ///
    /// ```
    /// # use sqltag::prelude::*;
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let db = test.pool();
    /// # db.execute(sql!("CREATE TABLE accounts AS SELECT 100 AS balance")).await?;
    /// let options = TransactionOptions::new().isolation(sqltag::IsolationLevel::Serializable).retries(3);
    /// let pay = |tx: Transaction| async move { tx.execute(sql!("UPDATE accounts SET balance = balance - 1")).await };
    /// assert_eq!(db.transaction_with(options, pay).await?, 1);
    /// # Ok(()) }
    /// ```
    fn transaction_with<T, E, F>(
        &self,
        options: TransactionOptions,
        mut work: impl FnMut(Transaction) -> F + Send,
    ) -> impl Future<Output = Result<T, E>> + Send
    where
        F: Future<Output = Result<T, E>> + Send,
        T: Send,
        E: From<Error> + Send + 'static,
    {
        async move {
            let mut attempt = 0;
            loop {
                let (tx, serving) = begin(self, options).await?;
                match serving.until(conclude(&tx, &mut work)).await {
                    Err(error) if attempt < options.retries && may_retry(&tx, &error) => {}
                    result => return result,
                }
                // A mock has no other transaction to wait for, and its test may have paused the clock.
                if self.capabilities().allows_extra_statements() {
                    sleep(backoff(attempt)).await;
                }
                attempt += 1;
            }
        }
    }

    /// Loads rows with `COPY`, in constant memory and all or nothing. Returns their count.
    ///
    /// It is faster than [`insert_many`](Client::insert_many), but has `COPY`'s meaning: it
    /// ignores rules, overwrites identity columns, and is refused under row security.
    ///
    /// ```
    /// # use sqltag::prelude::*;
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let db = test.pool();
    /// # db.execute(sql!("CREATE TABLE squares (n int, square int)")).await?;
    /// let rows = (1..=1000).map(|n| row! { n, square: n * n });
    /// assert_eq!(db.copy_in("squares", rows).await?, 1000);
    /// # Ok(()) }
    /// ```
    fn copy_in(
        &self,
        table: &str,
        rows: impl IntoIterator<Item: ToRow, IntoIter: Send>,
    ) -> impl Future<Output = Result<u64>> + Send {
        let mut rows = stream::iter(rows.into_iter().map(ToRow::__into_row).map(Ok));
        async move { self.copy_rows(table, &mut rows).await }
    }

    /// Like [`copy_in`](Self::copy_in), from a stream. If the stream fails, no row is stored.
    fn copy_in_stream<T: ToRow>(
        &self,
        table: &str,
        rows: impl Stream<Item = Result<T>> + Send,
    ) -> impl Future<Output = Result<u64>> + Send {
        async move { self.copy_rows(table, &mut pin!(rows.map(|row| row.map(T::__into_row)))).await }
    }
}

impl<C: Client + ?Sized> ClientExt for C {}

/// The columns that a `T` is read from, each once. Empty if they are not known.
fn columns_of<T: FromRow>() -> Vec<String> {
    let mut names = Vec::new();
    if T::__columns("", &mut names).is_none() {
        return Vec::new();
    }
    // A flattened struct may read a column that another field reads too.
    let mut distinct = Vec::with_capacity(names.len());
    for name in names {
        if !distinct.contains(&name) {
            distinct.push(name);
        }
    }
    distinct
}

async fn conclude<T, E, F>(tx: &Transaction, work: impl FnOnce(Transaction) -> F) -> Result<T, E>
where
    F: Future<Output = Result<T, E>>,
    E: From<Error>,
{
    let _guard = tx.guard();
    match work(tx.clone()).await {
        Ok(value) => {
            match tx.commit_result() {
                // The closure has committed by itself.
                Some(result) => result?,
                None => tx.clone().commit().await?,
            }
            Ok(value)
        }
        Err(error) => {
            // A rollback that fails has closed its connection, which undoes the work as well.
            let _ = tx.clone().rollback().await;
            Err(error)
        }
    }
}

/// A user's error type hides its cause, so for such a type the transaction's `saw_retryable` flag
/// decides.
fn may_retry(tx: &Transaction, error: &dyn Any) -> bool {
    // Never retry work that may have been committed, whatever errors came earlier.
    let is_undone =
        tx.commit_result().is_none_or(|result| result.is_err_and(|error| error.is_retryable()));
    !tx.is_nested()
        && is_undone
        && error.downcast_ref().map_or(tx.saw_retryable(), Error::is_retryable)
}

fn backoff(attempt: u32) -> Duration {
    let longest = 10_000_u64 << attempt.min(7);
    Duration::from_micros(fastrand::u64(longest / 4..=longest))
}
