//! Runs `insert_many`, `upsert_many` and `update_many` on a connection, all or none.

use std::sync::Arc;

use futures_util::FutureExt;

use super::insert::{inserts, upserts};
use super::update::{update_row_by_row, updates};
use crate::client::key::DuplicateKeyCheck;
use crate::client::statements::returning;
use crate::error::Result;
use crate::postgres::session::queue::submit::{Submit, job};
use crate::postgres::session::run::path::run;
use crate::postgres::session::state::session::Session;
use crate::postgres::session::transaction::boundaries::Atomic;
use crate::postgres::session::wait::limit::Limit;
use crate::query::{Builder, Operation, SqlQuery, Write};
use crate::row::Rows;

pub(crate) async fn write_many(key: &impl Submit, write: Arc<Write>) -> Result<Rows> {
    write.check()?;
    if write.operation == Operation::Upsert {
        write.key().check_for_upsert()?;
    }
    let work = job(move |session, _| {
        async move {
            // A failure must not abort the program's own transaction on a borrowed connection.
            let shield = Atomic::shield(session).await?;
            let result = build_and_run(session, &write).await;
            match shield {
                Some(shield) => shield.end(session, result).await,
                None => result,
            }
        }
        .boxed()
    });
    key.submit(work, Limit::DEFAULT)?.await
}

async fn build_and_run(session: &mut Session<'_>, write: &Write) -> Result<Rows> {
    let statements = match write.operation {
        Operation::Update => match updates(session, write).await? {
            Some(statements) => statements,
            None => return update_row_by_row(session, write).await,
        },
        Operation::Upsert => upserts(session, write).await?,
        _ => inserts(session, write, write.many()).await?,
    };
    // To a later statement of an upsert, a repeated key is only a stored row.
    let compares_keys = write.operation == Operation::Upsert && statements.len() > 1;
    let statements = statements.into_iter().map(|out| finish(out, write, compares_keys));
    let result = match &statements.collect::<Result<Vec<_>>>()?[..] {
        [] => Ok(Rows::default()),
        [only] => run(session, only, Limit::DEFAULT).await,
        several => {
            let atomic = Atomic::begin(session).await?;
            let keys = compares_keys.then(|| DuplicateKeyCheck::new(write.key()));
            let result = run_each(session, several, keys).await;
            atomic.end(session, result).await
        }
    };
    match write.operation {
        Operation::Upsert => result.map_err(|error| write.key().in_our_words(error)),
        _ => result,
    }
}

fn finish(mut out: Builder, write: &Write, returns_keys: bool) -> Result<SqlQuery> {
    if returns_keys {
        out.sql(" RETURNING ").each(", ", &write.key, |out, name| out.ident(name).sql("::text"));
    } else if write.operation == Operation::Update && write.with_rows {
        // A bare `*` would have the new values too.
        out.sql(" RETURNING ").table(&write.table).sql(".").all_columns();
    } else {
        returning(&mut out, write.with_rows, &write.returned);
    }
    let statement = out.finish_at(write.location())?;
    statement.check().map(|()| statement)
}

/// With `keys`, the statements return only keys, which are compared and not kept.
async fn run_each(
    session: &mut Session<'_>,
    statements: &[SqlQuery],
    mut keys: Option<DuplicateKeyCheck<'_>>,
) -> Result<Rows> {
    let mut all = Rows::default();
    for statement in statements {
        let mut rows = run(session, statement, Limit::DEFAULT).await?;
        if let Some(keys) = &mut keys {
            keys.add(&rows)?;
            rows = Rows::default().with_affected(rows.affected());
        }
        all.append(rows);
    }
    if let Some(keys) = keys
        && let Some(null_key_query) = keys.null_key_query()
    {
        keys.check_count(run(session, &null_key_query, Limit::DEFAULT).await?.affected())?;
    }
    Ok(all)
}
