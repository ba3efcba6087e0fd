//! A wrapper with a `begin` of its own.

use sqltag::prelude::*;
use sqltag::{Capabilities, Result, Rows};

/// Runs a statement at the start of each transaction.
pub struct Prologue<C>(pub C, pub SqlQuery);

#[sqltag::async_trait]
impl<C: Client> Client for Prologue<C> {
    async fn query(&self, query: SqlQuery) -> Result<Rows> {
        self.0.query(query).await
    }

    async fn begin(&self, options: TransactionOptions) -> Result<Transaction> {
        let tx = self.0.begin(options).await?;
        tx.execute(self.1.clone()).await?;
        Ok(tx)
    }

    fn capabilities(&self) -> Capabilities<'_> {
        self.0.capabilities()
    }
}
