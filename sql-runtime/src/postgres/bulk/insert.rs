//! `insert_many`: each column as one array, through `unnest`, where the types allow it.

use std::borrow::Cow;
use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use postgres_types::{Kind, Type};

use super::columns::{align, column_types, probe};
use crate::client::statements::{BATCH_BYTES, in_batches, insert_values, returning};
use crate::error::Result;
use crate::postgres::session::queue::submit::{Submit, job};
use crate::postgres::session::run::path::run;
use crate::postgres::session::state::session::Session;
use crate::postgres::session::transaction::boundaries::Atomic;
use crate::postgres::session::transaction::for_settings::ForSettings;
use crate::postgres::session::wait::limit::Limit;
use crate::postgres::statement::prepare::prepare_afresh;
use crate::query::{Builder, SqlQuery};
use crate::row::{Column, Row, Rows};
use crate::value::{ArrayWriter, Encoded, Value, array_of, base_type};

/// Below this many rows, a `VALUES` list is quicker than asking for the columns' types.
const FEW: usize = 16;

/// How one column is sent.
struct ArrayColumn<'a> {
    column: &'a Type,
    /// Whether the array holds text for the server to parse, and not the column's own type.
    is_text: bool,
}

/// Why rows cannot be packed as their carriers say.
enum Fallback {
    NeedsText { column: usize },
    NeedsValuesList,
}

/// Inserts the rows, all or none. With `returns_rows`, the answer has them as stored.
pub(crate) async fn insert_many(
    target: &impl Submit,
    table: &str,
    rows: Arc<Vec<Row>>,
    returns_rows: bool,
) -> Result<Rows> {
    let table = table.to_owned();
    submit_shielded(target, move |session| {
        async move { insert(session, &table, &rows, returns_rows).await }.boxed()
    })
    .await
}

/// Runs `work`, in a savepoint if the program's own transaction is open on a borrowed connection,
/// so that a failure does not abort that transaction.
pub(super) async fn submit_shielded<W>(target: &impl Submit, work: W) -> Result<Rows>
where
    W: for<'a, 'b> FnOnce(&'a mut Session<'b>) -> BoxFuture<'a, Result<Rows>> + Send + 'static,
{
    let work = job(move |session, _| {
        async move {
            let shield = Atomic::shield(session).await?;
            let result = work(session).await;
            match shield {
                Some(shield) => shield.end(session, result).await,
                None => result,
            }
        }
        .boxed()
    });
    target.submit(work, Limit::DEFAULT)?.await
}

/// The `INSERT` statements for the rows, unfinished so that the caller can append clauses.
pub(super) async fn starts(
    session: &mut Session<'_>,
    table: &str,
    rows: &[Row],
) -> Result<Vec<Builder>> {
    Ok(match unnest_batches(session, table, rows).await? {
        Some(batches) => batches,
        None => {
            in_batches(rows.to_vec()).into_iter().map(|rows| insert_values(table, rows)).collect()
        }
    })
}

async fn insert(
    session: &mut Session<'_>,
    table: &str,
    rows: &[Row],
    returns_rows: bool,
) -> Result<Rows> {
    let location = rows.first().and_then(Row::location);
    let finish = |mut start: Builder| returning(&mut start, returns_rows, &[]).finish_at(location);
    let batches = starts(session, table, rows).await?.into_iter().map(finish);
    let mut batches = batches.collect::<Result<Vec<_>>>()?;
    batches.iter().try_for_each(SqlQuery::check)?;
    if batches.len() <= 1 {
        let Some(only) = batches.pop() else { return Ok(Rows::default()) };
        return run(session, &only, Limit::DEFAULT).await;
    }
    let atomic = Atomic::begin(session).await?;
    let all = async {
        let mut all = Rows::default();
        for batch in batches {
            all.append(run(session, &batch, Limit::DEFAULT).await?);
        }
        Ok(all)
    };
    let all = all.await;
    atomic.end(session, all).await
}

/// `None` if the rows must go as a `VALUES` list.
async fn unnest_batches(
    session: &mut Session<'_>,
    table: &str,
    rows: &[Row],
) -> Result<Option<Vec<Builder>>> {
    let location = rows.first().and_then(Row::location);
    let Some(rows) = aligned(rows).filter(|rows| rows.len() >= FEW) else { return Ok(None) };
    let names: Vec<&str> = rows[0].iter().map(|(name, _)| &**name).collect();
    let types = ask_for_types(session, &probe(table, &names, location)?).await?;
    let carrier = |column| ArrayColumn { column, is_text: array_of(column).is_none() };
    let mut carriers: Vec<_> = types.iter().map(base_type).map(carrier).collect();
    // A cast to an array of a domain would cut a long string where an insert refuses it.
    let cuts = |it: &ArrayColumn<'_>| matches!(it.column.kind(), Kind::Array(element) if base_type(element) != element);
    if carriers.iter().any(cuts) {
        return Ok(None);
    }
    let batches = loop {
        match pack(&rows, &carriers) {
            Ok(batches) => break batches,
            Err(Fallback::NeedsText { column }) => carriers[column].is_text = true,
            Err(Fallback::NeedsValuesList) => return Ok(None),
        }
    };
    Ok(Some(
        batches.into_iter().map(|arrays| statement(table, &names, &carriers, arrays)).collect(),
    ))
}

impl ArrayColumn<'_> {
    fn element(&self) -> &Type {
        if self.is_text { &Type::TEXT } else { self.column }
    }
}

/// An array for each column, for each statement.
fn pack(
    rows: &[Cow<'_, [Column]>],
    carriers: &[ArrayColumn<'_>],
) -> Result<Vec<Vec<ArrayWriter>>, Fallback> {
    let mut batches = Vec::new();
    let mut rest = rows.iter().peekable();
    while rest.peek().is_some() {
        let mut arrays: Vec<_> = carriers.iter().map(|it| ArrayWriter::new(it.element())).collect();
        let mut size = 0;
        while let Some(row) = rest.next_if(|_| size < BATCH_BYTES) {
            for (column, (carrier, (_, value))) in carriers.iter().zip(row.iter()).enumerate() {
                // With a `VALUES` list, the error can list the Rust enum's labels.
                if carrier.is_text && value.has_unknown_label(carrier.column) {
                    return Err(Fallback::NeedsValuesList);
                }
                let encoded =
                    value.to_column(carrier.column).map_err(|_| Fallback::NeedsValuesList)?;
                let bytes = match encoded {
                    _ if carrier.is_text => {
                        encoded.into_text(carrier.column).ok_or(Fallback::NeedsValuesList)?
                    }
                    Encoded::Null => None,
                    Encoded::Binary(bytes) => Some(bytes),
                    Encoded::Text(_) => return Err(Fallback::NeedsText { column }),
                };
                size += 4 + bytes.as_ref().map_or(0, |bytes| bytes.len());
                arrays[column].push(bytes.as_deref());
            }
        }
        batches.push(arrays);
    }
    Ok(batches)
}

async fn ask_for_types(session: &mut Session<'_>, probe: &SqlQuery) -> Result<Vec<Type>> {
    session.admit(&[], Limit::DEFAULT)?;
    let client = session.link();
    let request = prepare_afresh(&client, probe);
    let prepared = if session.needs_transaction_for_settings(true) {
        let transaction = Box::pin(ForSettings::begin(session, Limit::DEFAULT)).await?;
        let prepared = session.backend().request(Limit::DEFAULT, request).await;
        Box::pin(transaction.end(session, prepared)).await
    } else {
        session.backend().request(Limit::DEFAULT, request).await
    };
    column_types(session, probe, prepared)
}

/// The rows with their columns in the order of the first's, if all have the same columns.
fn aligned(rows: &[Row]) -> Option<Vec<Cow<'_, [Column]>>> {
    let first = rows.first().filter(|first| !first.is_empty())?.columns();
    let mut all = Vec::with_capacity(rows.len());
    for row in rows {
        all.push(align(&first, row.columns())?);
    }
    Some(all)
}

/// Casts name no length and no domain, so the assignment checks both as in any `INSERT`.
fn statement(
    table: &str,
    names: &[&str],
    carriers: &[ArrayColumn<'_>],
    arrays: Vec<ArrayWriter>,
) -> Builder {
    let mut out = Builder::new("INSERT INTO ");
    out.table(table).sql(" (").idents(names).sql(") SELECT ");
    // In the select list, `unnest` streams the arrays side by side. In `FROM`, the server would
    // materialize each first.
    out.each(", ", arrays.into_iter().zip(carriers), |out, (array, carrier)| {
        let ty = array_of(carrier.element()).unwrap_or(&Type::TEXT_ARRAY);
        out.sql("pg_catalog.unnest(").value("rows", Value::from_wire(ty.clone(), &array.finish()));
        out.sql("::pg_catalog.").ident(ty.name()).sql(")");
        if carrier.is_text {
            out.sql("::").ident(carrier.column.schema()).sql(".").ident(carrier.column.name());
        }
        out
    });
    out
}
