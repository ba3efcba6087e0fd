//! The program's own pool, client or transaction.

use std::fmt::Debug;

use sqltag::{Borrowable, Borrowed, Client, Config, Pool, deadpool_postgres, tokio_postgres};

fn pool() {
    let _: fn(deadpool_postgres::Pool) -> Pool = Pool::from_deadpool;
    let _: fn(deadpool_postgres::Pool, Config) -> Pool = Pool::from_deadpool_with;
}

#[allow(clippy::extra_unused_lifetimes, reason = "the bounds must hold for any")]
fn borrowed<'a>() {
    implements!(Borrowed<'a>: Clone + Copy + Client + Debug);
    implements!(Borrowed<'a>: Send + Sync + Unpin);
}

fn borrowed_new<'a>(client: &'a (impl Borrowable + ?Sized)) -> Borrowed<'a> {
    Borrowed::new(client)
}

fn borrowables<B: Borrowable + ?Sized>() {
    let _: fn(&B) -> &tokio_postgres::Client = B::driver;
    implements!(&B: Borrowable);
    implements!(&mut B: Borrowable);
    implements!(Box<B>: Borrowable);
    implements!(dyn Borrowable: Borrowable);
    implements!(tokio_postgres::Client: Borrowable);
    implements!(tokio_postgres::Transaction<'_>: Borrowable);
    implements!(deadpool_postgres::Client: Borrowable);
    implements!(deadpool_postgres::ClientWrapper: Borrowable);
    implements!(deadpool_postgres::Transaction<'_>: Borrowable);
}

struct OwnBorrowable(tokio_postgres::Client);

impl Borrowable for OwnBorrowable {
    fn driver(&self) -> &tokio_postgres::Client {
        &self.0
    }
}
