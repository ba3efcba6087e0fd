//! A client of the user's own.

use sqltag::prelude::*;
use sqltag::{Result, Rows};

/// A wrapper with only the required methods, so each helper reaches its client as SQL.
pub struct OnlySql<C>(pub C);

#[sqltag::async_trait]
impl<C: Client> Client for OnlySql<C> {
    async fn query(&self, query: SqlQuery) -> Result<Rows> {
        self.0.query(query).await
    }

    async fn begin(&self, options: TransactionOptions) -> Result<Transaction> {
        self.0.begin(options).await
    }
}
