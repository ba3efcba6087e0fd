//! `insert_many`: each column as one array, through `unnest`, where the types allow it.

use std::borrow::Cow;

use futures_util::FutureExt;
use postgres_types::{Kind, Type};

use super::columns::{align, column_types, probe};
use crate::client::statements::{BATCH_BYTES, returning, values_batches};
use crate::error::Result;
use crate::postgres::session::limit::Limit;
use crate::postgres::session::run::run;
use crate::postgres::session::state::Session;
use crate::postgres::session::submit::{Submit, job};
use crate::postgres::session::transaction::Atomic;
use crate::postgres::statement::prepare::prepare_once;
use crate::query::{Builder, SqlQuery};
use crate::row::{Column, Row, Rows};
use crate::value::{ArrayWriter, Value, array_of, base_type};

/// Below this many rows, a `VALUES` list is quicker than asking for the columns' types.
const FEW: usize = 16;

/// How one column travels.
struct Carrier {
    element: Type,
    /// The column's type, when the array holds text for the server to parse.
    parsed_as: Option<Type>,
}

/// Inserts the rows, all or none. With `returns_rows`, the answer has them as stored.
pub(crate) async fn insert_many(
    target: &impl Submit,
    table: &str,
    rows: Vec<Row>,
    returns_rows: bool,
) -> Result<Rows> {
    let table = table.to_owned();
    let work = job(move |session, _| {
        async move { insert(session, &table, rows, returns_rows).await }.boxed()
    });
    target.submit(work, Limit::DEFAULT)?.await
}

async fn insert(
    session: &mut Session,
    table: &str,
    rows: Vec<Row>,
    returns_rows: bool,
) -> Result<Rows> {
    let mut batches = match unnest_batches(session, table, &rows, returns_rows).await? {
        Some(batches) => batches,
        None => values_batches(table, rows, returns_rows)?,
    };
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
    session: &mut Session,
    table: &str,
    rows: &[Row],
    returns_rows: bool,
) -> Result<Option<Vec<SqlQuery>>> {
    let location = rows.first().and_then(Row::location);
    let Some(rows) = aligned(rows).filter(|rows| rows.len() >= FEW) else { return Ok(None) };
    let names: Vec<&str> = rows[0].iter().map(|(name, _)| &**name).collect();
    let shared = shared_types(&rows);
    let mut carriers = Vec::new();
    if shared.iter().all(|ty| ty.is_some_and(|(_, untyped)| !untyped)) {
        carriers.extend(
            shared
                .iter()
                .flatten()
                .map(|&(ty, _)| Carrier { element: ty.clone(), parsed_as: None }),
        );
    } else {
        let types = ask_for_types(session, &probe(table, &names, location)?).await?;
        for (index, column) in types.iter().enumerate().take(names.len()) {
            let Some(carrier) = carrier(&rows, index, shared[index], base_type(column)) else {
                return Ok(None);
            };
            carriers.push(carrier);
        }
    }

    let mut batches = Vec::new();
    let mut rest = rows.iter().peekable();
    while rest.peek().is_some() {
        let mut arrays: Vec<_> =
            carriers.iter().map(|carrier| ArrayWriter::new(&carrier.element)).collect();
        let mut size = 0;
        while let Some(row) = rest.next_if(|_| size < BATCH_BYTES) {
            for ((array, carrier), (_, value)) in arrays.iter_mut().zip(&carriers).zip(row.iter()) {
                let bytes = match &carrier.parsed_as {
                    Some(column) => value.to_text_for(column),
                    None => value.bytes().map(Cow::Borrowed),
                };
                if bytes.is_none() && !value.is_null() {
                    return Ok(None);
                }
                size += 4 + bytes.as_ref().map_or(0, |bytes| bytes.len());
                array.push(bytes.as_deref());
            }
        }
        batches
            .push(statement(table, &names, &carriers, arrays, returns_rows).finish_at(location)?);
    }
    Ok(Some(batches))
}

async fn ask_for_types(session: &mut Session, probe: &SqlQuery) -> Result<Vec<Type>> {
    session.check_ready(Limit::DEFAULT)?;
    let client = session.client();
    let shared = session.shared().clone();
    let request = prepare_once(&client, shared.schema_changes(), probe, None);
    let prepared = session.backend().request(Limit::DEFAULT, request).await;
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

/// For each column, the one built-in type of its values, and whether the server would be left to
/// infer it. The rows are passed once, since they may not fit the processor's cache.
fn shared_types<'a>(rows: &'a [Cow<'_, [Column]>]) -> Vec<Option<(&'a Type, bool)>> {
    let width = rows.first().map_or(0, |row| row.len());
    let mut columns: Vec<(Option<&Value>, bool)> = vec![(None, true); width];
    for row in rows {
        for ((first, is_shared), (_, value)) in columns.iter_mut().zip(row.iter()) {
            if !value.is_null() {
                *is_shared &= first.get_or_insert(value).ty() == value.ty();
            }
        }
    }
    let shared_type = |(first, is_shared): (Option<&'a Value>, bool)| {
        let first = first.filter(|first| is_shared && array_of(first.ty()).is_some())?;
        Some((first.ty(), first.is_untyped_for_column()))
    };
    columns.into_iter().map(shared_type).collect()
}

fn carrier(
    rows: &[Cow<'_, [Column]>],
    index: usize,
    shared: Option<(&Type, bool)>,
    column: &Type,
) -> Option<Carrier> {
    let assignable = |ty: &Type| ty == column || (*ty == Type::TEXT && *column == Type::VARCHAR);
    if let Some((ty, _)) = shared.filter(|&(ty, untyped)| !untyped || assignable(ty)) {
        return Some(Carrier { element: ty.clone(), parsed_as: None });
    }
    // A cast to an array of a domain would cut a long string where an insert refuses it.
    let cuts = matches!(column.kind(), Kind::Array(element) if base_type(element) != element);
    let parses = |value: &Value| {
        value.is_null()
            || value.ty() == column
            || (value.is_untyped_for_column() && value.suits(column))
    };
    (!cuts && rows.iter().all(|row| parses(&row[index].1)))
        .then(|| Carrier { element: Type::TEXT, parsed_as: Some(column.clone()) })
}

/// Casts name no length and no domain, so the assignment checks both as in any `INSERT`.
fn statement(
    table: &str,
    names: &[&str],
    carriers: &[Carrier],
    arrays: Vec<ArrayWriter>,
    returns_rows: bool,
) -> Builder {
    let mut out = Builder::new("INSERT INTO ");
    out.table(table).sql(" (").idents(names).sql(") SELECT ");
    // In the select list, the server unpacks the arrays in step. In `FROM`, it would store each first.
    out.each(", ", arrays.into_iter().zip(carriers), |out, (array, carrier)| {
        let ty = array_of(&carrier.element).unwrap_or(&Type::TEXT_ARRAY);
        out.sql("pg_catalog.unnest(").value("rows", Value::from_wire(ty.clone(), &array.finish()));
        out.sql("::pg_catalog.").ident(ty.name()).sql(")");
        match &carrier.parsed_as {
            Some(ty) => out.sql("::").ident(ty.schema()).sql(".").ident(ty.name()),
            None => out,
        }
    });
    out.sql(returning(returns_rows));
    out
}
