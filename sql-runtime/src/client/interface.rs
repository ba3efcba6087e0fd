//! `Client`, and the types that it names and that name it.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use async_trait::async_trait;
use futures_util::future::BoxFuture;
use futures_util::{Stream, TryStreamExt};
use tokio::io::{AsyncRead, AsyncWrite};

use super::statements::stored;
use super::{ClientFault, RowStream, Serving, TransactionOptions};
use crate::error::{Error, Fault, Result};
use crate::query::{SqlQuery, Write};
use crate::row::{KeptRows, Row, Rows};

/// Runs queries. [`Pool`](crate::Pool), [`Connection`](crate::Connection), [`Transaction`],
/// [`Borrowed`](crate::Borrowed), [`Hooked`](crate::Hooked) and `MockClient` all do, so a function that takes `&dyn Client`
/// works with each.
///
/// [`ClientExt`](crate::ClientExt) adds the generic methods, such as `fetch_all` and `transaction`. To implement
/// the trait yourself, put [`#[async_trait]`](crate::async_trait) on the `impl`; only `query`
/// and `begin` are required. A wrapper around another client also passes on its [`Capabilities`].
///
/// A statement takes one round trip, and one more the first time that a connection sees it.
/// On one connection, statements run in the order of their first poll. In a transaction, those
/// that are awaited together share their round trips.
///
/// A statement goes on whether or not its future is polled. If the future is dropped, a quick
/// statement still finishes, and may be stored. A slow one is cancelled within a second.
///
/// ```
/// # use sqltag::prelude::*;
/// # #[tokio::main] async fn main() -> sqltag::Result<()> {
/// # let test = sqltag::testing::TestDb::new().await?;
/// # let db = test.pool();
/// db.execute(sql!("CREATE TABLE urls (id serial PRIMARY KEY, url text)")).await?;
/// let stored = db.insert("urls", row! { url: "https://example.com" }).await?;
/// let id: i32 = stored.get("id")?;
/// assert_eq!(db.query(sql!("SELECT * FROM urls WHERE id = {id}")).await?[0], stored);
/// assert_eq!(db.delete("urls", row! { id }).await?, 1);
/// # Ok(()) }
/// ```
// The compiler quotes a method's line when an argument has the wrong type, so the comments on
// those lines are part of that message.
#[async_trait]
pub trait Client: Send + Sync {
    /// Runs one statement and returns all of its rows.
    ///
    /// # Errors
    ///
    /// The server's error, whose [`kind`](Error::kind) and [`code`](Error::code) tell which it is. Besides:
    /// [`InvalidQuery`](crate::ErrorKind::InvalidQuery) if the query is refused before it is sent,
    /// [`Unreachable`](crate::ErrorKind::Unreachable) or [`Rejected`](crate::ErrorKind::Rejected) if there is
    /// no connection, [`Timeout`](crate::ErrorKind::Timeout), and
    /// [`ConnectionLost`](crate::ErrorKind::ConnectionLost). Every other method can fail in these ways too.
    ///
    /// ```
    /// # use sqltag::prelude::*;
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let db = test.pool();
    /// let rows = db.query(sql!("SELECT n FROM generate_series(1, {}) n", 3)).await?;
    /// assert_eq!((rows.len(), rows[2].get::<i32>("n")?), (3, 3));
    /// let error = db.query(sql!("SELECT 1 / 0")).await.unwrap_err();
    /// assert_eq!(error.code(), Some("22012"));
    /// # Ok(()) }
    /// ```
    async fn query(&self, query: SqlQuery) -> Result<Rows>; // Write sql!("a literal").

    /// Runs a statement and returns the number of rows that it affected.
    ///
    /// A query without values may hold several statements. They run as one transaction, and
    /// their counts are added up.
    ///
    /// ```
    /// # use sqltag::prelude::*;
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let db = test.pool();
    /// db.execute(sql!("CREATE TABLE t (n int); INSERT INTO t VALUES (1), (2), (3)")).await?;
    /// assert_eq!(db.execute(sql!("DELETE FROM t WHERE n > {}", 1)).await?, 2);
    /// # Ok(()) }
    /// ```
    #[rustfmt::skip]
    async fn execute(&self, query: SqlQuery) -> Result<u64> { // Write sql!("a literal").
        Ok(self.query(query).await?.affected())
    }

    /// Runs one statement and hands out its rows as they are read, in constant memory.
    ///
    /// The stream holds a connection until it ends or is dropped. In a transaction it reads
    /// through a cursor, so other statements can run between its rows.
    ///
    /// # Errors
    ///
    /// An error can also come after some rows, as the stream's last item.
    ///
    /// ```
    /// # use sqltag::prelude::*;
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let db = test.pool();
    /// let mut rows = db.stream(sql!("SELECT n FROM generate_series(1, 100) n")).await?;
    /// let mut sum = 0;
    /// while let Some(row) = rows.next().await {
    ///     sum += row?.get::<i32>("n")?;
    /// }
    /// assert_eq!(sum, 5050);
    /// # Ok(()) }
    /// ```
    #[rustfmt::skip]
    async fn stream(&self, query: SqlQuery) -> Result<RowStream> { // Write sql!("a literal").
        Ok(self.query(query).await?.into())
    }

    /// Sends statements on one connection without waiting for replies, and returns each one's
    /// result in order. The outer error means that none was sent.
    ///
    /// Each commits by itself, unless the client is a transaction. Statements that are new to
    /// the connection are prepared together, in one more round trip. Only one that comes after a
    /// possible change of a table or a setting waits for its turn.
    ///
    /// ```
    /// # use sqltag::prelude::*;
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let db = test.pool();
    /// let queries = [2, 0, 5].map(|n| sql!("SELECT 10 / {n}"));
    /// let results = db.pipeline(queries.into()).await?;
    /// assert!(results[0].is_ok() && results[1].is_err() && results[2].is_ok());
    /// # Ok(()) }
    /// ```
    async fn pipeline(&self, queries: Vec<SqlQuery>) -> Result<Vec<Result<Rows>>> {
        let mut results = Vec::with_capacity(queries.len());
        for query in queries {
            results.push(self.query(query).await);
        }
        Ok(results)
    }

    /// Inserts a row and returns it as stored, with its defaults filled in.
    ///
    /// `table` is read as [`fragment::table`](crate::fragment::table) reads it.
    ///
    /// # Errors
    ///
    /// A broken constraint has a kind of its own, such as
    /// [`UniqueViolation`](crate::ErrorKind::UniqueViolation). It is [`NotFound`](crate::ErrorKind::NotFound)
    /// if a trigger skips the row.
    ///
    /// ```
    /// # use sqltag::{ErrorKind, prelude::*};
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let db = test.pool();
    /// db.execute(sql!("CREATE TABLE users (id serial, name text UNIQUE)")).await?;
    /// let stored = db.insert("users", row! { name: "Ada" }).await?;
    /// assert_eq!(stored, row! { id: 1, name: "Ada" });
    /// let error = db.insert("users", row! { name: "Ada" }).await.unwrap_err();
    /// assert_eq!(error.kind(), ErrorKind::UniqueViolation);
    /// # Ok(()) }
    /// ```
    #[rustfmt::skip]
    async fn insert(&self, table: &str, row: Row) -> Result<Row> { // Write row! { … } or value.to_row().
        stored(table, Write::insert(table, row).send_as_sql(&self).await?)
    }

    /// Inserts any number of rows, all or none, and returns their count.
    ///
    /// Columns are matched by name, and one that a row lacks gets its default.
    ///
    /// # Errors
    ///
    /// That of the first row that cannot be stored. No row is stored then.
    ///
    /// ```
    /// # use sqltag::prelude::*;
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let db = test.pool();
    /// db.execute(sql!("CREATE TABLE users (name text, admin bool DEFAULT false)")).await?;
    /// let rows = vec![row! { name: "Ada", admin: true }, row! { name: "Grace" }];
    /// assert_eq!(db.insert_many("users", rows).await?, 2);
    /// # Ok(()) }
    /// ```
    #[rustfmt::skip]
    async fn insert_many(&self, table: &str, rows: Vec<Row>) -> Result<u64> { // Collect each value.to_row().
        Ok(self.__write_many(Write::insert_many(table, rows)).await?.affected())
    }

    /// Like [`insert_many`](Self::insert_many), and returns the rows as stored.
    async fn insert_many_returning(&self, table: &str, rows: Vec<Row>) -> Result<Rows> {
        self.__write_many(Write::insert_many(table, rows).with_rows()).await
    }

    /// Inserts a row or, if one with the same `conflict` columns exists, sets the other columns
    /// of that one. Returns the stored row.
    ///
    /// # Errors
    ///
    /// [`InvalidQuery`](crate::ErrorKind::InvalidQuery) if `conflict` is empty, and the server's error if no
    /// unique index has just those columns.
    ///
    /// ```
    /// # use sqltag::prelude::*;
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let db = test.pool();
    /// db.execute(sql!("CREATE TABLE stock (item text PRIMARY KEY, amount int)")).await?;
    /// db.upsert("stock", row! { item: "nail", amount: 1 }, &["item"]).await?;
    /// let stored = db.upsert("stock", row! { item: "nail", amount: 50 }, &["item"]).await?;
    /// assert_eq!(stored.get::<i32>("amount")?, 50);
    /// # Ok(()) }
    /// ```
    #[rustfmt::skip]
    async fn upsert(&self, table: &str, row: Row, conflict: &[&str]) -> Result<Row> { // Write row! { … } or value.to_row().
        stored(table, Write::upsert(table, row, conflict).send_as_sql(&self).await?)
    }

    /// Upserts any number of rows, all or none, and returns their count.
    ///
    /// Each row is written as [`upsert`](Self::upsert) would write it, so a stored row keeps the columns
    /// that the new one lacks. Rows go in order, and a row whose columns differ from those of the one
    /// before starts another statement.
    ///
    /// # Errors
    ///
    /// If two rows have the same key, none is written, and the error's [`code`](Error::code) is `21000`.
    ///
    /// ```
    /// # use sqltag::prelude::*;
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let db = test.pool();
    /// db.execute(sql!("CREATE TABLE stock (item text PRIMARY KEY, amount int)")).await?;
    /// db.insert("stock", row! { item: "nail", amount: 1 }).await?;
    /// let rows = vec![row! { item: "nail", amount: 50 }, row! { item: "screw", amount: 20 }];
    /// assert_eq!(db.upsert_many("stock", rows, &["item"]).await?, 2);
    /// assert_eq!(db.fetch_scalar::<i64>(sql!("SELECT sum(amount) FROM stock")).await?, 70);
    /// # Ok(()) }
    /// ```
    async fn upsert_many(&self, table: &str, rows: Vec<Row>, conflict: &[&str]) -> Result<u64> {
        Ok(self.__write_many(Write::upsert_many(table, rows, conflict)).await?.affected())
    }

    /// Sets columns in the rows that match `filter`, and returns their count.
    ///
    /// The filter is read as [`fragment::matches`](crate::fragment::matches) reads it.
    ///
    /// # Errors
    ///
    /// [`InvalidQuery`](crate::ErrorKind::InvalidQuery) if `set` or `filter` is empty. That no row matches is
    /// no error: the count is 0.
    ///
    /// ```
    /// # use sqltag::prelude::*;
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let db = test.pool();
    /// db.execute(sql!("CREATE TABLE users AS SELECT 1 AS id, 'Ada' AS name")).await?;
    /// assert_eq!(db.update("users", row! { name: "Grace" }, row! { id: 1 }).await?, 1);
    /// assert_eq!(db.update("users", row! { name: "Grace" }, row! { id: 2 }).await?, 0);
    /// # Ok(()) }
    /// ```
    #[rustfmt::skip]
    async fn update(&self, table: &str, set: Row, filter: Row) -> Result<u64> { // Write row! { … } or value.to_row().
        Ok(Write::update(table, set, filter).send_as_sql(&self).await?.affected())
    }

    /// Like [`update`](Self::update), and returns the rows as they now are.
    async fn update_returning(&self, table: &str, set: Row, filter: Row) -> Result<Rows> {
        Write::update(table, set, filter).with_rows().send_as_sql(&self).await
    }

    /// Gives each of any number of rows its own values, all or none. Returns how many stored rows it has updated.
    ///
    /// Each row is an [`update`](Self::update): its `key` columns are the filter, and its others are set. A key
    /// that is not stored is passed over. Rows may differ in their columns, and are written in no set order.
    ///
    /// A wrapper of your own forwards this method. By default it begins a transaction, and updates each row on that.
    ///
    /// # Errors
    ///
    /// [`InvalidQuery`](crate::ErrorKind::InvalidQuery) if `key` is empty, or if a row lacks a column of it or has no other.
    /// If two rows have the same key, none is written, and the error's [`code`](Error::code) is `21000`.
    ///
    /// ```
    /// # use sqltag::prelude::*;
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let db = test.pool();
    /// db.execute(sql!("CREATE TABLE stock (item, amount) AS VALUES ('nail', 1), ('screw', 1)")).await?;
    /// let rows = vec![row! { item: "nail", amount: 50 }, row! { item: "bolt", amount: 20 }];
    /// assert_eq!(db.update_many("stock", rows, &["item"]).await?, 1);
    /// # Ok(()) }
    /// ```
    async fn update_many(&self, table: &str, rows: Vec<Row>, key: &[&str]) -> Result<u64> {
        Ok(self.__write_many(Write::update_many(table, rows, key)).await?.affected())
    }

    /// Sets columns in the rows that meet any condition, and returns their count. Unlike a
    /// hand-written `UPDATE`, it fires the [write events](crate::hooks). An empty condition is refused.
    ///
    /// ```
    /// # use sqltag::prelude::*;
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let db = test.pool();
    /// db.execute(sql!("CREATE TABLE urls AS SELECT generate_series(1, 5) AS id, false AS old")).await?;
    /// assert_eq!(db.update_where("urls", row! { old: true }, sql!("id < {}", 3)).await?, 2);
    /// assert_eq!(db.delete_where("urls", sql!("old OR id = ANY({})", vec![5, 6])).await?, 3);
    /// # Ok(()) }
    /// ```
    async fn update_where(&self, table: &str, set: Row, condition: SqlQuery) -> Result<u64> {
        let write = Write::update(table, set, Row::none()).with_condition(condition);
        Ok(write.send_as_sql(&self).await?.affected())
    }

    /// Deletes the rows that meet any condition, as [`update_where`](Self::update_where) updates them.
    async fn delete_where(&self, table: &str, condition: SqlQuery) -> Result<u64> {
        let write = Write::delete(table, Row::none()).with_condition(condition);
        Ok(write.send_as_sql(&self).await?.affected())
    }

    /// Deletes the rows that match `filter`, and returns their count.
    ///
    /// # Errors
    ///
    /// [`InvalidQuery`](crate::ErrorKind::InvalidQuery) if `filter` is empty, since that would match every row.
    ///
    /// ```
    /// # use sqltag::{ErrorKind, prelude::*};
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let db = test.pool();
    /// db.execute(sql!("CREATE TABLE users AS SELECT generate_series(1, 3) AS id")).await?;
    /// assert_eq!(db.delete("users", row! { id: 2 }).await?, 1);
    /// assert_eq!(db.delete("users", row! {}).await.unwrap_err().kind(), ErrorKind::InvalidQuery);
    /// # Ok(()) }
    /// ```
    async fn delete(&self, table: &str, filter: Row) -> Result<u64> {
        Ok(Write::delete(table, filter).send_as_sql(&self).await?.affected())
    }

    /// Like [`delete`](Self::delete), and returns the rows as they last were.
    async fn delete_returning(&self, table: &str, filter: Row) -> Result<Rows> {
        Write::delete(table, filter).with_rows().send_as_sql(&self).await
    }

    /// Begins a transaction, or inside one, a savepoint. One round trip.
    /// [`Transaction`] has an example.
    ///
    /// # Errors
    ///
    /// [`InvalidQuery`](crate::ErrorKind::InvalidQuery) if a savepoint asks for a mode that its
    /// transaction lacks.
    async fn begin(&self, options: TransactionOptions) -> Result<Transaction>;

    /// What [`copy_in`](crate::ClientExt::copy_in) and [`copy_in_stream`](crate::ClientExt::copy_in_stream) stand on. Call those.
    async fn copy_rows(
        &self,
        table: &str,
        rows: &mut (dyn Stream<Item = Result<Row>> + Send + Unpin),
    ) -> Result<u64> {
        self.insert_many(table, rows.try_collect().await?).await
    }

    /// Runs a `COPY … FROM STDIN` on the bytes of `data`, all or nothing. Returns the row count.
    ///
    /// ```
    /// # use sqltag::prelude::*;
    /// # #[tokio::main] async fn main() -> sqltag::Result<()> {
    /// # let test = sqltag::testing::TestDb::new().await?;
    /// # let db = test.pool();
    /// db.execute(sql!("CREATE TABLE t (a int, b text)")).await?;
    /// let csv = "1,one\n2,two\n";
    /// db.copy_in_raw(sql!("COPY t FROM STDIN (FORMAT csv)"), &mut csv.as_bytes()).await?;
    ///
    /// let mut out = Vec::new();
    /// db.copy_out(sql!("COPY t TO STDOUT (FORMAT csv)"), &mut out).await?;
    /// assert_eq!(out, csv.as_bytes());
    /// # Ok(()) }
    /// ```
    async fn copy_in_raw(
        &self,
        query: SqlQuery,
        data: &mut (dyn AsyncRead + Send + Unpin),
    ) -> Result<u64> {
        let _ = data;
        Err(no_copy(&query))
    }

    /// Runs a `COPY … TO STDOUT`, and writes its bytes to `out`. Returns how many bytes.
    async fn copy_out(
        &self,
        query: SqlQuery,
        out: &mut (dyn AsyncWrite + Send + Unpin),
    ) -> Result<u64> {
        let _ = out;
        Err(no_copy(&query))
    }

    /// `query`, for a caller that has no use for some rows, or takes them as they come. It only saves
    /// time and memory, so a client of the user's own gets `query`, and sees every row.
    #[doc(hidden)]
    async fn __query_keeping(&self, query: SqlQuery, _kept: KeptRows) -> Result<Rows> {
        self.query(query).await
    }

    /// Carries out a write of many rows. Our own clients send their columns as arrays.
    #[doc(hidden)]
    async fn __write_many(&self, write: Write) -> Result<Rows> {
        if write.overrides_identity {
            // As in `copy_rows`, a client of the user's own gets `insert_many`.
            return Write { overrides_identity: false, ..write }.call_helper(&self).await;
        }
        write.send_as_sql(&self).await
    }

    /// What this client can do and where its statements run, which hooks and helpers go by.
    ///
    /// A client that wraps another returns those of the one that it wraps. [`Capabilities`] has an example.
    fn capabilities(&self) -> Capabilities<'_> {
        Capabilities::default()
    }
}

fn no_copy(query: &SqlQuery) -> Error {
    query.with_call_site(ClientFault::NoCopy.into_error())
}

/// What a [`Client`] can do, and where its statements run.
///
/// A wrapper of your own passes it on from [`Client::capabilities`]. A [`Hooked`](crate::Hooked) around
/// the wrapper then knows of the transaction under it, and a `Hooked` inside it hears each helper
/// as a write. The default is that of a client of which nothing is known.
///
/// ```
/// use sqltag::{Capabilities, Hooked, Result, Rows, prelude::*};
///
/// struct Logged<C>(C);
///
/// #[sqltag::async_trait]
/// impl<C: Client> Client for Logged<C> {
///     async fn query(&self, query: SqlQuery) -> Result<Rows> {
///         println!("{}", query.text());
///         self.0.query(query).await
///     }
///
///     async fn execute(&self, query: SqlQuery) -> Result<u64> {
///         println!("{}", query.text());
///         self.0.execute(query).await
///     }
///
///     async fn begin(&self, options: TransactionOptions) -> Result<Transaction> {
///         self.0.begin(options).await
///     }
///
///     fn capabilities(&self) -> Capabilities<'_> {
///         self.0.capabilities()
///     }
/// }
///
/// # #[tokio::main] async fn main() -> Result<()> {
/// # let test = sqltag::testing::TestDb::new().await?;
/// # let pool = test.pool();
/// # pool.execute(sql!("CREATE TABLE users (name text)")).await?;
/// let db = Logged(Hooked::new(pool).on_inserting("users", |event| {
///     event.row_mut().set("name", "Grace");
///     Ok(())
/// }));
/// assert_eq!(db.insert("users", row! { name: "Ada" }).await?, row! { name: "Grace" });
/// # Ok(()) }
/// ```
#[derive(Clone, Copy, Default)]
pub struct Capabilities<'a> {
    pub(crate) extra_statements: ExtraStatements,
    pub(crate) transaction: InTransaction<'a>,
    /// The statement timeout, if all of the client's callers share one connection.
    pub(crate) shared_connection: Option<Duration>,
    /// What the listeners of this client, or of a client that it wraps, listen to.
    pub(crate) heard: Heard,
    /// Whether a listener was given this client, so that `with_listeners` may take it.
    pub(crate) given_to_listener: bool,
    /// The connection under the client, if no task can run it.
    pub(crate) borrowed: Option<&'a dyn BorrowedConnection>,
}

/// Which statements we may send to a client beyond those that its caller asked for, such as
/// `BEGIN`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum ExtraStatements {
    /// A mock expects only its test's calls.
    None,
    /// Only those needed for correctness: a user's own client may be a test double too.
    #[default]
    Essential,
    Any,
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) enum InTransaction<'a> {
    /// Only beginning a transaction on the client shows whether one is open already.
    #[default]
    Unknown,
    No,
    /// The innermost one.
    Yes(&'a Transaction),
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Heard {
    #[default]
    Nothing,
    Queries,
    Writes,
}

/// A connection that works only while its caller polls it.
#[async_trait]
pub(crate) trait BorrowedConnection: Sync {
    /// The same for all handles of one connection, and for no other.
    fn id(&self) -> usize;

    /// A session that makes progress while the `Serving` is polled.
    async fn start_session<'s>(&'s self) -> Result<(Arc<dyn Client>, Serving<'s>)>;
}

/// What stands behind a [`Transaction`]: a connection, a hooked transaction, or a mock.
#[async_trait]
pub(crate) trait TransactionBackend: Send + Sync {
    fn client(&self) -> &dyn Client;

    /// The client that the transaction was begun on, for work after its commit.
    fn origin(&self) -> Arc<dyn Client>;

    async fn commit(&self) -> Result<()>;

    async fn rollback(&self) -> Result<()>;

    /// Rolls back without waiting. Does nothing once the transaction has ended.
    fn abandon(&self);
}

/// Work that waits for the outermost commit.
pub(crate) type AfterCommit = Box<dyn FnOnce(Arc<dyn Client>) -> BoxFuture<'static, ()> + Send>;

/// An open transaction, or a savepoint in one. It is a [`Client`], and a cheap handle to clone.
///
/// It is rolled back when its last handle is dropped without a commit. Once it has ended, every
/// use of a handle is an error. [`ClientExt::transaction`](crate::ClientExt::transaction) does
/// the beginning and ending for you.
///
/// ```
/// # use sqltag::prelude::*;
/// # #[tokio::main] async fn main() -> sqltag::Result<()> {
/// # let test = sqltag::testing::TestDb::new().await?;
/// # let db = test.pool();
/// # db.execute(sql!("CREATE TABLE urls (url text)")).await?;
/// let tx = db.begin(TransactionOptions::new()).await?;
/// tx.insert("urls", row! { url: "https://example.com" }).await?;
/// assert!(!db.exists(sql!("SELECT FROM urls")).await?);
/// tx.commit().await?;
/// assert!(db.exists(sql!("SELECT FROM urls")).await?);
/// # Ok(()) }
/// ```
#[derive(Clone)]
#[must_use = "a transaction that is dropped is rolled back"]
pub struct Transaction(pub(super) Arc<TransactionState>);

pub(super) struct TransactionState {
    pub(super) backend: Box<dyn TransactionBackend>,
    pub(super) savepoint: bool,
    pub(super) parent: OnceLock<Transaction>,
    pub(super) ended: AtomicBool,
    /// Set if the transaction must roll back although no statement has failed: the reason why.
    pub(super) forbidden_commit: OnceLock<Error>,
    /// The result of its commit, once there has been one.
    pub(super) commit: OnceLock<Result<()>>,
    /// Whether a statement of this transaction, or of a savepoint in it, had a retryable error.
    pub(super) saw_retryable: AtomicBool,
    pub(super) after_commit: Mutex<Vec<AfterCommit>>,
}
