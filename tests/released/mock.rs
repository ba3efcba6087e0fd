//! The mock.

use std::fmt::Debug;
use std::panic::{RefUnwindSafe, UnwindSafe};

use sqltag::mock::{MockClient, MockTransaction, Sequence};
use sqltag::{
    Client, Error, Result, Row, RowStream, Rows, SqlQuery, Transaction, TransactionOptions,
};

fn mock_client() {
    implements!(MockClient: Debug + Default + Client);
    implements!(MockClient: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: fn(&mut MockClient) = MockClient::checkpoint;
    let _: fn() -> MockClient = MockClient::new;
    let _: fn(&mut MockClient, MockClient) -> MockTransaction = MockClient::expect_transaction;
}

fn mock_transaction() {
    implements!(MockTransaction: Debug + Clone + Default);
    implements!(MockTransaction: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: fn(&MockTransaction) -> bool = MockTransaction::committed;
    let _: fn(&MockTransaction) -> bool = MockTransaction::rolled_back;
    let _: fn(&MockTransaction, Error) = MockTransaction::fail_commit;
}

/// The types that an expectation's closures take and return, and the methods that it has.
macro_rules! expects {
    ($method:ident($($seen:ty => $given:ty),*) -> $output:ty) => {
        let _ = |db: &mut MockClient, order: &mut Sequence, answer: fn() -> Result<$output>| {
            db.$method().withf(|$(_: $seen),*| true).returning(move |$(_: $given),*| answer());
            db.$method().once().in_sequence(order).return_once(move |$(_: $given),*| answer());
            db.$method().withf_st(|$(_: $seen),*| true).times(1..3);
            db.$method().returning_st(move |$(_: $given),*| answer());
            db.$method().never().return_once_st(move |$(_: $given),*| answer());
        };
    };
}

fn expectations() {
    expects!(expect_query(&SqlQuery => SqlQuery) -> Rows);
    expects!(expect_execute(&SqlQuery => SqlQuery) -> u64);
    expects!(expect_stream(&SqlQuery => SqlQuery) -> RowStream);
    expects!(expect_pipeline(&Vec<SqlQuery> => Vec<SqlQuery>) -> Vec<Result<Rows>>);
    expects!(expect_insert(&str => &str, &Row => Row) -> Row);
    expects!(expect_insert_many(&str => &str, &Vec<Row> => Vec<Row>) -> u64);
    expects!(expect_insert_many_returning(&str => &str, &Vec<Row> => Vec<Row>) -> Rows);
    expects!(expect_upsert(&str => &str, &Row => Row, &Vec<String> => Vec<String>) -> Row);
    expects!(expect_update(&str => &str, &Row => Row, &Row => Row) -> u64);
    expects!(expect_update_returning(&str => &str, &Row => Row, &Row => Row) -> Rows);
    expects!(expect_delete(&str => &str, &Row => Row) -> u64);
    expects!(expect_delete_returning(&str => &str, &Row => Row) -> Rows);
    expects!(expect_begin(&TransactionOptions => TransactionOptions) -> Transaction);
    expects!(expect_copy_rows(&str => &str, &Vec<Row> => Vec<Row>) -> u64);
    expects!(expect_copy_in_raw(&SqlQuery => SqlQuery, &Vec<u8> => Vec<u8>) -> u64);
    expects!(expect_copy_out(&SqlQuery => SqlQuery) -> Vec<u8>);
    expects!(expect_upsert_many(&str => &str, &Vec<Row> => Vec<Row>, &Vec<String> => Vec<String>) -> u64);
}

fn predicates(db: &mut MockClient, row: Row, rows: Rows) {
    use sqltag::mock::predicate::{always, eq, function};

    db.expect_query().with(function(|_: &SqlQuery| true)).return_const(Ok(rows));
    db.expect_update().with(eq("t"), eq(row), always()).return_const(Ok(1));
}
