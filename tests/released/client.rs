//! `Client`, `ClientExt` and transactions.

use std::fmt::Debug;
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use futures_util::Stream;
use sqltag::types::FromSqlOwned;
use sqltag::{
    Client, ClientExt, Error, FromRow, IntoQuery, IsolationLevel, Result, Row, RowStream, Rows,
    SqlQuery, ToRow, Transaction, TransactionOptions, TypedStream, async_trait,
};
use tokio::io::{AsyncRead, AsyncWrite};

use crate::send;

fn isolation_level() {
    implements!(IsolationLevel: Debug + Clone + Copy + PartialEq + Eq + Hash);
    implements!(IsolationLevel: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: IsolationLevel = IsolationLevel::ReadCommitted;
    let _: IsolationLevel = IsolationLevel::RepeatableRead;
    let _: IsolationLevel = IsolationLevel::Serializable;
}

fn row_stream() {
    implements!(RowStream: Stream<Item = Result<Row, Error>> + From<Rows> + From<Vec<Row>> + Debug);
    implements!(RowStream: Send + Unpin);
}

fn row_stream_new(rows: impl Stream<Item = Result<Row>> + Send + 'static) -> RowStream {
    RowStream::new(rows)
}

async fn row_stream_next(this: &mut RowStream) {
    let _: Option<Result<Row>> = send(RowStream::next(this)).await;
}

fn transaction() {
    implements!(Transaction: Clone + Client + Debug);
    implements!(Transaction: Send + Sync + Unpin);
}

async fn transaction_commit(this: Transaction) {
    let _: Result<()> = send(Transaction::commit(this)).await;
}

async fn transaction_rollback(this: Transaction) {
    let _: Result<()> = send(Transaction::rollback(this)).await;
}

fn transaction_options() {
    implements!(TransactionOptions: Debug + Clone + Copy + Default + PartialEq + Eq);
    implements!(TransactionOptions: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: fn() -> TransactionOptions = TransactionOptions::new;
    let _: fn(TransactionOptions, IsolationLevel) -> TransactionOptions =
        TransactionOptions::isolation;
    let _: fn(TransactionOptions, bool) -> TransactionOptions = TransactionOptions::read_only;
    let _: fn(TransactionOptions, bool) -> TransactionOptions = TransactionOptions::deferrable;
    let _: fn(TransactionOptions, u32) -> TransactionOptions = TransactionOptions::retries;
}

fn clients<C: Client + ?Sized>() {
    implements!(C: ClientExt + Send + Sync);
    implements!(&C: Client);
    implements!(Box<C>: Client);
    implements!(Arc<C>: Client);
    implements!(dyn Client: Client);
}

fn client_ext_is_a_client<C: ClientExt + ?Sized>() {
    implements!(C: Client);
}

/// Overrides and calls every method of the first release. `own_client` has one with only the required methods.
struct Wrapper(Box<dyn Client>);

#[async_trait]
impl Client for Wrapper {
    async fn query(&self, query: SqlQuery) -> Result<Rows> {
        send(Client::query(&*self.0, query)).await
    }

    async fn execute(&self, query: SqlQuery) -> Result<u64> {
        send(Client::execute(&*self.0, query)).await
    }

    async fn stream(&self, query: SqlQuery) -> Result<RowStream> {
        send(Client::stream(&*self.0, query)).await
    }

    async fn pipeline(&self, queries: Vec<SqlQuery>) -> Result<Vec<Result<Rows>>> {
        send(Client::pipeline(&*self.0, queries)).await
    }

    async fn insert(&self, table: &str, row: Row) -> Result<Row> {
        send(Client::insert(&*self.0, table, row)).await
    }

    async fn insert_many(&self, table: &str, rows: Vec<Row>) -> Result<u64> {
        send(Client::insert_many(&*self.0, table, rows)).await
    }

    async fn insert_many_returning(&self, table: &str, rows: Vec<Row>) -> Result<Rows> {
        send(Client::insert_many_returning(&*self.0, table, rows)).await
    }

    async fn upsert(&self, table: &str, row: Row, conflict: &[&str]) -> Result<Row> {
        send(Client::upsert(&*self.0, table, row, conflict)).await
    }

    async fn update(&self, table: &str, set: Row, filter: Row) -> Result<u64> {
        send(Client::update(&*self.0, table, set, filter)).await
    }

    async fn update_returning(&self, table: &str, set: Row, filter: Row) -> Result<Rows> {
        send(Client::update_returning(&*self.0, table, set, filter)).await
    }

    async fn delete(&self, table: &str, filter: Row) -> Result<u64> {
        send(Client::delete(&*self.0, table, filter)).await
    }

    async fn delete_returning(&self, table: &str, filter: Row) -> Result<Rows> {
        send(Client::delete_returning(&*self.0, table, filter)).await
    }

    async fn begin(&self, options: TransactionOptions) -> Result<Transaction> {
        send(Client::begin(&*self.0, options)).await
    }

    async fn copy_rows(
        &self,
        table: &str,
        rows: &mut (dyn Stream<Item = Result<Row>> + Send + Unpin),
    ) -> Result<u64> {
        send(Client::copy_rows(&*self.0, table, rows)).await
    }

    async fn copy_in_raw(
        &self,
        query: SqlQuery,
        data: &mut (dyn AsyncRead + Send + Unpin),
    ) -> Result<u64> {
        send(Client::copy_in_raw(&*self.0, query, data)).await
    }

    async fn copy_out(
        &self,
        query: SqlQuery,
        out: &mut (dyn AsyncWrite + Send + Unpin),
    ) -> Result<u64> {
        send(Client::copy_out(&*self.0, query, out)).await
    }
}

async fn fetch_all<C: Client + ?Sized, T: FromRow>(db: &C, query: impl IntoQuery) {
    let _: Result<Vec<T>> = send(ClientExt::fetch_all::<T>(db, query)).await;
}

async fn fetch_one<C: Client + ?Sized, T: FromRow>(db: &C, query: impl IntoQuery) {
    let _: Result<T> = send(ClientExt::fetch_one::<T>(db, query)).await;
}

async fn fetch_optional<C: Client + ?Sized, T: FromRow>(db: &C, query: impl IntoQuery) {
    let _: Result<Option<T>> = send(ClientExt::fetch_optional::<T>(db, query)).await;
}

async fn fetch_scalar<C: Client + ?Sized, T: FromSqlOwned + 'static>(
    db: &C,
    query: impl IntoQuery,
) {
    let _: Result<T> = send(ClientExt::fetch_scalar::<T>(db, query)).await;
}

async fn fetch_column<C: Client + ?Sized, T: FromSqlOwned + 'static>(
    db: &C,
    query: impl IntoQuery,
) {
    let _: Result<Vec<T>> = send(ClientExt::fetch_column::<T>(db, query)).await;
}

async fn exists<C: Client + ?Sized>(db: &C, query: impl IntoQuery) {
    let _: Result<bool> = send(ClientExt::exists(db, query)).await;
}

async fn client_transaction<C, T, E, F>(db: &C, work: impl FnOnce(Transaction) -> F + Send)
where
    C: Client + ?Sized,
    F: Future<Output = Result<T, E>> + Send,
    T: Send,
    E: From<Error> + Send,
{
    let _: Result<T, E> = send(ClientExt::transaction::<T, E, F>(db, work)).await;
}

async fn client_transaction_with<C, T, E, F>(
    db: &C,
    options: TransactionOptions,
    work: impl FnMut(Transaction) -> F + Send,
) where
    C: Client + ?Sized,
    F: Future<Output = Result<T, E>> + Send,
    T: Send,
    E: From<Error> + Send + 'static,
{
    let _: Result<T, E> = send(ClientExt::transaction_with::<T, E, F>(db, options, work)).await;
}

async fn copy_in<C: Client + ?Sized>(
    db: &C,
    table: &str,
    rows: impl IntoIterator<Item: ToRow, IntoIter: Send>,
) {
    let _: Result<u64> = send(ClientExt::copy_in(db, table, rows)).await;
}

async fn copy_in_stream<C: Client + ?Sized, T: ToRow>(
    db: &C,
    table: &str,
    rows: impl Stream<Item = Result<T>> + Send,
) {
    let _: Result<u64> = send(ClientExt::copy_in_stream::<T>(db, table, rows)).await;
}

/// Overrides and calls each method that the second release added, beside the required ones.
struct SecondWrapper(Box<dyn Client>);

#[async_trait]
impl Client for SecondWrapper {
    async fn query(&self, query: SqlQuery) -> Result<Rows> {
        send(Client::query(&*self.0, query)).await
    }

    async fn begin(&self, options: TransactionOptions) -> Result<Transaction> {
        send(Client::begin(&*self.0, options)).await
    }

    async fn upsert_many(&self, table: &str, rows: Vec<Row>, conflict: &[&str]) -> Result<u64> {
        send(Client::upsert_many(&*self.0, table, rows, conflict)).await
    }

    async fn update_where(&self, table: &str, set: Row, condition: SqlQuery) -> Result<u64> {
        send(Client::update_where(&*self.0, table, set, condition)).await
    }

    async fn delete_where(&self, table: &str, condition: SqlQuery) -> Result<u64> {
        send(Client::delete_where(&*self.0, table, condition)).await
    }
}

async fn fetch_optional_scalar<C: Client + ?Sized, T: FromSqlOwned + 'static>(
    db: &C,
    query: impl IntoQuery,
) {
    let _: Result<Option<T>> = send(ClientExt::fetch_optional_scalar::<T>(db, query)).await;
}

async fn fetch_stream<C: Client + ?Sized, T: FromRow>(db: &C, query: impl IntoQuery) {
    let _: Result<TypedStream<T>> = send(ClientExt::fetch_stream::<T>(db, query)).await;
}

fn typed_stream<T>() {
    implements!(TypedStream<T>: Debug + Send + Unpin);
}

fn typed_stream_is_a_stream<T: FromRow>(this: TypedStream<T>) -> impl Stream<Item = Result<T>> {
    this
}

async fn typed_stream_next<T: FromRow>(this: &mut TypedStream<T>) {
    let _: Option<Result<T>> = send(TypedStream::next(this)).await;
}
