//! The ways to run one statement, for tests that expect the same of each.

use futures_util::TryStreamExt;
use sqltag::Result;
use sqltag::prelude::*;

#[derive(Debug, Clone, Copy)]
pub enum Route {
    Query,
    Stream,
    Pipeline,
    Transaction,
}

impl Route {
    pub const ALL: [Self; 4] = [Self::Query, Self::Stream, Self::Pipeline, Self::Transaction];

    pub async fn run(self, db: &dyn Client, query: SqlQuery) -> Result<Vec<Row>> {
        let rows = match self {
            Self::Query => db.query(query).await?,
            Self::Stream => return db.stream(query).await?.try_collect().await,
            Self::Pipeline => db.pipeline(vec![query]).await?.remove(0)?,
            Self::Transaction => db.transaction(|tx| async move { tx.query(query).await }).await?,
        };
        Ok(rows.into_iter().collect())
    }
}
