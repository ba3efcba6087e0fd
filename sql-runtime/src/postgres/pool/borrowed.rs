//! A `Client` on a connection that the program keeps.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::{Arc, LazyLock};

use async_trait::async_trait;
use futures_util::Stream;
use tokio::io::{AsyncRead, AsyncWrite};

use super::fault::PoolFault;
use super::lease::Lease;
use super::leased_client::LeasedClient;
use crate::client::{
    BorrowedConnection, Capabilities, Client, InTransaction, Serving, Transaction,
    TransactionOptions, offered_session,
};
use crate::config::Config;
use crate::error::{Fault, Result};
use crate::observe::Origin;
use crate::postgres::link::borrowed::{BorrowedLink, in_turn};
use crate::postgres::session::queue::inbox::Inbox;
use crate::postgres::session::state::nesting::OpenHandle;
use crate::postgres::session::state::session::Session;
use crate::postgres::session::state::shared::Shared;
use crate::postgres::session::wait::limit::Limit;
use crate::postgres::session::worker::Worker;
use crate::query::{SqlQuery, Write};
use crate::row::{KeptRows, Row, Rows};
use crate::task::{Hosted, Threads};

/// The statement cache is off: between any two calls, the program may change what a statement
/// means.
static SHARED: LazyLock<Arc<Shared>> =
    LazyLock::new(|| Shared::new(Config::without_server().statement_cache(0)));

/// A [`Client`] on a client or transaction of tokio-postgres or deadpool-postgres, so that queries
/// can move over one at a time, and still share a transaction with those that have not.
///
/// Inside the program's transaction, [`transaction`](crate::ClientExt::transaction) is a savepoint.
/// Nothing here commits or ends what it did not begin, and what it began is rolled back if its
/// future is dropped.
///
/// ```
/// use sqltag::prelude::*;
/// use sqltag::{Borrowed, tokio_postgres};
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let test = sqltag::testing::TestDb::new().await?;
/// # let (mut client, connection) = tokio_postgres::connect(test.url(), tokio_postgres::NoTls).await?;
/// # tokio::spawn(connection);
/// let tx = client.transaction().await?;
/// tx.execute("CREATE TABLE urls (url text)", &[]).await?;
/// Borrowed::new(&tx).insert("urls", row! { url: "https://example.com" }).await?;
/// tx.commit().await?;
/// # assert!(test.pool().exists(sql!("SELECT FROM urls")).await?);
/// # Ok(()) }
/// ```
///
/// **Nothing else may use the client during a call that opens a transaction**: `transaction`,
/// `insert_many`, a COPY, or a write with listeners. A statement of the driver's that is sent
/// meanwhile, as from another task, is part of that transaction, and is undone if that is.
///
/// It differs from a [`Connection`](crate::Connection) in these ways:
///
/// - [`begin`](Client::begin) is an error, since its handle could outlive the borrow.
/// - Outside `transaction`, a stream reads all of its rows first, and calls that are awaited
///   together run in any order. One that meets a transaction of another is an error.
/// - `on_committed` listeners are an error inside the program's transaction, whose end we do not see.
/// - A statement takes three round trips: one to see whether a transaction is open, and one to
///   prepare it. It has 60 seconds, unless it has a [`timeout`](SqlQuery::timeout).
/// - When a call's future is dropped, its statement runs to its end, as the driver's own do.
/// - A timeout cancels whatever runs on the connection, which may be a call that is awaited beside it.
#[derive(Clone, Copy)]
pub struct Borrowed<'a>(&'a tokio_postgres::Client);

/// What [`Borrowed::new`] takes: a client or a transaction of either crate. Implement it for a
/// wrapper of your own.
pub trait Borrowable {
    /// The driver's client that its statements go through.
    fn driver(&self) -> &tokio_postgres::Client;
}

impl Borrowable for tokio_postgres::Client {
    fn driver(&self) -> &Self {
        self
    }
}

impl Borrowable for tokio_postgres::Transaction<'_> {
    fn driver(&self) -> &tokio_postgres::Client {
        self.client()
    }
}

macro_rules! borrowable_through_deref {
    ($([$($generics:tt)*] $outer:ty),*) => {$(
        impl<$($generics)*> Borrowable for $outer {
            fn driver(&self) -> &tokio_postgres::Client {
                (**self).driver()
            }
        }
    )*};
}

borrowable_through_deref!(
    [] deadpool_postgres::Client,
    [] deadpool_postgres::ClientWrapper,
    [] deadpool_postgres::Transaction<'_>,
    [B: Borrowable + ?Sized] &B,
    [B: Borrowable + ?Sized] &mut B,
    [B: Borrowable + ?Sized] Box<B>
);

impl<'a> Borrowed<'a> {
    /// It costs nothing, so make one wherever it is needed.
    pub fn new(client: &'a (impl Borrowable + ?Sized)) -> Self {
        Self(client.driver())
    }

    /// A session for one call. Calls share nothing, so a call that is not polled blocks no other.
    pub(super) async fn session(self, limit: Limit) -> Result<(LeasedClient, Serving<'a>)> {
        let handle = OpenHandle::default();
        let id = handle.id();
        let threads = Threads::get()?;
        let (link, hosted) = (BorrowedLink::new(self.0, threads), Hosted::new(threads));
        let origin = Arc::new(Origin::unknown(SHARED.config().trace_values));
        let mut session =
            Session::new(link, hosted.task(), SHARED.clone(), origin, SHARED.new_cache());
        hosted.host(in_turn(self.0, session.borrow(handle, limit))).await?;
        // No task can hold the client, so the caller polls the worker, which ends with the handle.
        let inbox = Inbox::new(hosted.task());
        let work =
            Worker::new(session, inbox.clone(), Box::new(|_, _| ControlFlow::Break(()))).work();
        let worker = Box::pin(async move { hosted.host(in_turn(self.0, work)).await });
        let lease = Lease::new(&SHARED, &inbox, id);
        let client = LeasedClient::new(lease.clone());
        Ok((client, Serving::new(worker, move || lease.end())))
    }

    async fn session_for(self, query: &SqlQuery) -> Result<(LeasedClient, Serving<'a>)> {
        query.check()?;
        self.session(Limit::of(query)).await.map_err(|error| query.with_call_site(error))
    }
}

#[async_trait]
impl Client for Borrowed<'_> {
    async fn query(&self, query: SqlQuery) -> Result<Rows> {
        let (db, serving) = self.session_for(&query).await?;
        serving.until(db.query(query)).await
    }

    async fn __query_keeping(&self, query: SqlQuery, kept: KeptRows) -> Result<Rows> {
        let (db, serving) = self.session_for(&query).await?;
        serving.until(db.__query_keeping(query, kept)).await
    }

    async fn execute(&self, query: SqlQuery) -> Result<u64> {
        let (db, serving) = self.session_for(&query).await?;
        serving.until(db.execute(query)).await
    }

    async fn pipeline(&self, queries: Vec<SqlQuery>) -> Result<Vec<Result<Rows>>> {
        let (db, serving) = self.session(Limit::DEFAULT).await?;
        serving.until(db.pipeline(queries)).await
    }

    async fn __write_many(&self, write: Write) -> Result<Rows> {
        let (db, serving) = self.session(Limit::DEFAULT).await?;
        serving.until(db.__write_many(write)).await
    }

    async fn begin(&self, options: TransactionOptions) -> Result<Transaction> {
        match offered_session(self).await {
            Some(session) => session?.begin(options).await,
            None => Err(PoolFault::BeginOnBorrowed.into_error()),
        }
    }

    async fn copy_rows(
        &self,
        table: &str,
        rows: &mut (dyn Stream<Item = Result<Row>> + Send + Unpin),
    ) -> Result<u64> {
        let (db, serving) = self.session(Limit::DEFAULT).await?;
        serving.until(db.copy_rows(table, rows)).await
    }

    async fn copy_in_raw(
        &self,
        query: SqlQuery,
        data: &mut (dyn AsyncRead + Send + Unpin),
    ) -> Result<u64> {
        let (db, serving) = self.session_for(&query).await?;
        serving.until(db.copy_in_raw(query, data)).await
    }

    async fn copy_out(
        &self,
        query: SqlQuery,
        out: &mut (dyn AsyncWrite + Send + Unpin),
    ) -> Result<u64> {
        let (db, serving) = self.session_for(&query).await?;
        serving.until(db.copy_out(query, out)).await
    }

    fn capabilities(&self) -> Capabilities<'_> {
        Capabilities {
            transaction: InTransaction::Unknown,
            borrowed: Some(self),
            ..Capabilities::of_server(Some(SHARED.config().statement_timeout))
        }
    }
}

#[async_trait]
impl BorrowedConnection for Borrowed<'_> {
    fn id(&self) -> usize {
        std::ptr::from_ref(self.0).addr()
    }

    async fn start_session<'s>(&'s self) -> Result<(Arc<dyn Client>, Serving<'s>)> {
        let (db, serving) = self.session(Limit::DEFAULT).await?;
        Ok((Arc::new(db), serving))
    }
}

impl fmt::Debug for Borrowed<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Borrowed").finish_non_exhaustive()
    }
}
