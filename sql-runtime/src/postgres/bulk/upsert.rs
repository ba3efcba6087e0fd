//! `upsert_many`: the statements of `insert_many`, with `ON CONFLICT`.

use std::sync::Arc;

use super::insert::{starts, submit_shielded};
use crate::client::key::{DuplicateKeyCheck, Key, has_same_columns, owned};
use crate::client::statements::on_conflict;
use crate::error::Result;
use crate::postgres::session::queue::submit::Submit;
use crate::postgres::session::run::path::run;
use crate::postgres::session::state::session::Session;
use crate::postgres::session::transaction::boundaries::Atomic;
use crate::postgres::session::wait::limit::Limit;
use crate::row::{Row, Rows};

pub(crate) async fn upsert_many(
    connection: &impl Submit,
    table: &str,
    rows: Arc<Vec<Row>>,
    conflict: &[&str],
) -> Result<u64> {
    let (table, conflict) = (table.to_owned(), owned(conflict));
    Key { table: &table, columns: &conflict }.check()?;
    let done = submit_shielded(connection, move |session| {
        Box::pin(async move {
            let target = Key { table: &table, columns: &conflict };
            upsert(session, target, &rows).await.map_err(|error| target.in_our_words(error))
        })
    });
    Ok(done.await?.affected())
}

async fn upsert(session: &mut Session<'_>, target: Key<'_>, rows: &[Row]) -> Result<Rows> {
    let location = rows.first().and_then(Row::location);
    let mut batches = Vec::new();
    for rows in rows.chunk_by(has_same_columns) {
        for mut batch in starts(session, target.table, rows).await? {
            on_conflict(&mut batch, target, &rows[0], &[]);
            batches.push(batch);
        }
    }
    if batches.len() <= 1 {
        let Some(mut only) = batches.pop() else { return Ok(Rows::default()) };
        let only = only.finish_at(location)?;
        only.check()?;
        return run(session, &only, Limit::DEFAULT).await;
    }
    let mut statements = Vec::new();
    for mut batch in batches {
        batch
            .sql(" RETURNING ")
            .each(", ", target.columns, |out, name| out.ident(name).sql("::text"));
        statements.push_mut(batch.finish_at(location)?).check()?;
    }
    let atomic = Atomic::begin(session).await?;
    let all = async {
        let (mut keys, mut count) = (DuplicateKeyCheck::new(target), 0);
        for statement in statements {
            let stored = run(session, &statement, Limit::DEFAULT).await?;
            count += stored.affected();
            keys.add(&stored)?;
        }
        if let Some(null_key_query) = keys.null_key_query() {
            keys.check_count(run(session, &null_key_query, Limit::DEFAULT).await?.affected())?;
        }
        Ok(Rows::default().with_affected(count))
    };
    let all = all.await;
    atomic.end(session, all).await
}
