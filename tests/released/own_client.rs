//! Clients that users wrote, and which of their methods each helper reaches.

use std::sync::Mutex;

use futures_util::stream;
use sqltag::prelude::*;
use sqltag::{Error, ErrorKind, MockClient, Result, RowStream, Rows, async_trait};

/// Has only the required methods. It notes each call, with the first word of its statement.
#[derive(Default)]
struct Minimal {
    calls: Mutex<Vec<String>>,
}

impl Minimal {
    fn note(&self, method: &str, query: &SqlQuery) {
        let verb = query.text().split(' ').next().unwrap();
        self.calls.lock().unwrap().push(format!("{method} {verb}"));
    }

    /// Asserts that a helper succeeded, and the calls that it made.
    #[track_caller]
    fn reached<T>(&self, result: Result<T>, calls: &[&str]) {
        result.unwrap();
        assert_eq!(std::mem::take(&mut *self.calls.lock().unwrap()), calls);
    }
}

#[async_trait]
impl Client for Minimal {
    async fn query(&self, query: SqlQuery) -> Result<Rows> {
        self.note("query", &query);
        Ok(Rows::from(row! { n: 7 }).with_affected(3))
    }

    async fn begin(&self, options: TransactionOptions) -> Result<Transaction> {
        self.calls.lock().unwrap().push("begin".into());
        let mut source = MockClient::new();
        source.expect_transaction(MockClient::new());
        source.begin(options).await
    }
}

struct WithExecute(Minimal);

#[async_trait]
impl Client for WithExecute {
    async fn query(&self, query: SqlQuery) -> Result<Rows> {
        self.0.query(query).await
    }

    async fn execute(&self, query: SqlQuery) -> Result<u64> {
        self.0.note("execute", &query);
        Ok(3)
    }

    async fn begin(&self, options: TransactionOptions) -> Result<Transaction> {
        self.0.begin(options).await
    }
}

struct WithInsertMany(Minimal);

#[async_trait]
impl Client for WithInsertMany {
    async fn query(&self, query: SqlQuery) -> Result<Rows> {
        self.0.query(query).await
    }

    async fn insert_many(&self, table: &str, rows: Vec<Row>) -> Result<u64> {
        self.0.calls.lock().unwrap().push(format!("insert_many {table} {}", rows.len()));
        Ok(3)
    }

    async fn begin(&self, options: TransactionOptions) -> Result<Transaction> {
        self.0.begin(options).await
    }
}

/// Calls the helpers that go the same way whether or not the client has its own `execute`.
async fn call_helpers_of_query_and_begin(db: &dyn Client, log: &Minimal) {
    let (select, row) = (|| sql!("SELECT 1"), || row! { a: 1 });
    log.reached(db.fetch_all::<Row>(select()).await, &["query SELECT"]);
    log.reached(db.fetch_one::<Row>(select()).await, &["query SELECT"]);
    log.reached(db.fetch_optional::<Row>(select()).await, &["query SELECT"]);
    log.reached(db.fetch_scalar::<i32>(select()).await, &["query SELECT"]);
    log.reached(db.fetch_column::<i32>(select()).await, &["query SELECT"]);
    log.reached(db.exists(select()).await, &["query SELECT"]);
    log.reached(db.stream(select()).await, &["query SELECT"]);
    let both = vec![select(), sql!("TABLE t")];
    log.reached(db.pipeline(both).await, &["query SELECT", "query TABLE"]);

    log.reached(db.insert("t", row()).await, &["query INSERT"]);
    log.reached(db.insert_many("t", vec![row(); 2]).await, &["query INSERT"]);
    log.reached(db.insert_many_returning("t", vec![row(); 2]).await, &["query INSERT"]);
    log.reached(db.upsert("t", row(), &["a"]).await, &["query INSERT"]);
    log.reached(db.update_returning("t", row(), row()).await, &["query UPDATE"]);
    log.reached(db.delete_returning("t", row()).await, &["query DELETE"]);
    log.reached(db.copy_in("t", [row()]).await, &["query INSERT"]);
    log.reached(db.copy_in_stream("t", stream::iter([Ok(row())])).await, &["query INSERT"]);

    let work = |_| async { Ok::<_, Error>(()) };
    log.reached(db.transaction(work).await, &["begin"]);
    log.reached(db.transaction_with(TransactionOptions::new(), work).await, &["begin"]);
}

#[tokio::test]
async fn every_helper_runs_on_the_required_methods_alone() {
    let db = Minimal::default();
    call_helpers_of_query_and_begin(&db, &db).await;
    db.reached(db.execute(sql!("VACUUM")).await, &["query VACUUM"]);
    db.reached(db.update("t", row! { a: 1 }, row! { b: 2 }).await, &["query UPDATE"]);
    db.reached(db.delete("t", row! { b: 2 }).await, &["query DELETE"]);
    assert_eq!(db.execute(sql!("VACUUM")).await.unwrap(), 3);
}

#[tokio::test]
async fn only_update_and_delete_reach_a_clients_own_execute() {
    let db = WithExecute(Minimal::default());
    call_helpers_of_query_and_begin(&db, &db.0).await;
    db.0.reached(db.update("t", row! { a: 1 }, row! { b: 2 }).await, &["execute UPDATE"]);
    db.0.reached(db.delete("t", row! { b: 2 }).await, &["execute DELETE"]);
}

#[tokio::test]
async fn copy_in_reaches_a_clients_own_insert_many() {
    let db = WithInsertMany(Minimal::default());
    let rows = || vec![row! { a: 1 }; 2];
    db.0.reached(db.copy_in("t", rows()).await, &["insert_many t 2"]);
    let stream = stream::iter(rows().into_iter().map(Ok));
    db.0.reached(db.copy_in_stream("t", stream).await, &["insert_many t 2"]);
}

#[tokio::test]
async fn a_client_without_raw_copy_refuses_it_and_runs_nothing() {
    let db = Minimal::default();
    let copied_in = db.copy_in_raw(sql!("COPY t FROM STDIN"), &mut &b""[..]).await;
    assert_eq!(copied_in.unwrap_err().kind(), ErrorKind::InvalidQuery);
    let copied_out = db.copy_out(sql!("COPY t TO STDOUT"), &mut Vec::new()).await;
    assert_eq!(copied_out.unwrap_err().kind(), ErrorKind::InvalidQuery);
    assert!(db.calls.lock().unwrap().is_empty());
}

#[tokio::test]
async fn every_later_helper_runs_on_the_required_methods_alone() {
    let (db, row) = (Minimal::default(), || row! { a: 1 });
    db.reached(db.fetch_optional_scalar::<i32>(sql!("SELECT 1")).await, &["query SELECT"]);
    db.reached(db.fetch_stream::<Row>(sql!("SELECT 1")).await, &["query SELECT"]);
    db.reached(db.upsert_many("t", vec![row()], &["a"]).await, &["query INSERT"]);
    db.reached(db.update_where("t", row(), sql!("b > 2")).await, &["query UPDATE"]);
    db.reached(db.delete_where("t", sql!("b > 2")).await, &["query DELETE"]);
}

#[tokio::test]
async fn the_later_helpers_that_write_reach_a_clients_own_execute() {
    let (db, row) = (WithExecute(Minimal::default()), || row! { a: 1 });
    db.0.reached(db.fetch_optional_scalar::<i32>(sql!("SELECT 1")).await, &["query SELECT"]);
    db.0.reached(db.fetch_stream::<Row>(sql!("SELECT 1")).await, &["query SELECT"]);
    db.0.reached(db.upsert_many("t", vec![row()], &["a"]).await, &["execute INSERT"]);
    db.0.reached(db.update_where("t", row(), sql!("b > 2")).await, &["execute UPDATE"]);
    db.0.reached(db.delete_where("t", sql!("b > 2")).await, &["execute DELETE"]);
}

/// Has its own version of each method that the second release added, and of `stream`.
struct WithLaterMethods(Minimal);

#[async_trait]
impl Client for WithLaterMethods {
    async fn query(&self, query: SqlQuery) -> Result<Rows> {
        self.0.query(query).await
    }

    async fn stream(&self, query: SqlQuery) -> Result<RowStream> {
        self.0.note("stream", &query);
        Ok(Rows::default().into())
    }

    async fn upsert_many(&self, table: &str, rows: Vec<Row>, _: &[&str]) -> Result<u64> {
        self.0.calls.lock().unwrap().push(format!("upsert_many {table} {}", rows.len()));
        Ok(3)
    }

    async fn update_where(&self, _: &str, _: Row, condition: SqlQuery) -> Result<u64> {
        self.0.note("update_where", &condition);
        Ok(3)
    }

    async fn delete_where(&self, _: &str, condition: SqlQuery) -> Result<u64> {
        self.0.note("delete_where", &condition);
        Ok(3)
    }

    async fn begin(&self, options: TransactionOptions) -> Result<Transaction> {
        self.0.begin(options).await
    }
}

/// Through a reference and a box, which must pass each of them on.
#[tokio::test]
async fn a_clients_own_later_methods_get_their_calls_and_no_others() {
    let (own, row) = (WithLaterMethods(Minimal::default()), || row! { a: 1 });
    let db = Box::new(&own);
    own.0.reached(db.fetch_stream::<Row>(sql!("SELECT 1")).await, &["stream SELECT"]);
    own.0.reached(db.upsert_many("t", vec![row()], &["a"]).await, &["upsert_many t 1"]);
    own.0.reached(db.update_where("t", row(), sql!("b > 2")).await, &["update_where b"]);
    own.0.reached(db.delete_where("t", sql!("b > 2")).await, &["delete_where b"]);

    own.0.reached(db.upsert("t", row(), &["a"]).await, &["query INSERT"]);
    own.0.reached(db.update("t", row(), row()).await, &["query UPDATE"]);
    own.0.reached(db.delete("t", row()).await, &["query DELETE"]);
}
