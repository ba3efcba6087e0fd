//! `insert_many`: each column as one array, through `unnest`, where the types allow it.

use std::borrow::Cow;

use postgres_types::{Kind, Type};

use crate::client::statements::{BATCH_BYTES, returning, values_batches};
use crate::error::{CallSite, Result};
use crate::postgres::session::run::Want;
use crate::postgres::session::state::Session;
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

impl Session {
    pub(crate) async fn insert_many(
        &mut self,
        table: &str,
        rows: Vec<Row>,
        want: Want,
    ) -> Result<Rows> {
        let mut batches = match self.unnest_batches(table, &rows, want).await? {
            Some(batches) => batches,
            None => values_batches(table, rows, want == Want::Rows)?,
        };
        batches.iter().try_for_each(SqlQuery::check)?;
        if batches.len() <= 1 {
            let Some(only) = batches.pop() else { return Ok(Rows::default()) };
            return self.run(&only, want, self.default_limit()).await;
        }
        let own = self.begin_atomic().await?;
        let all = async {
            let mut all = Rows::default();
            for batch in batches {
                all.append(self.run(&batch, want, self.default_limit()).await?);
            }
            Ok(all)
        };
        let all = all.await;
        self.end_atomic(own, all).await
    }

    /// `None` if the rows must go as a `VALUES` list.
    async fn unnest_batches(
        &mut self,
        table: &str,
        rows: &[Row],
        want: Want,
    ) -> Result<Option<Vec<SqlQuery>>> {
        let location = rows.first().and_then(Row::location);
        let Some(rows) = aligned(rows).filter(|rows| rows.len() >= FEW) else { return Ok(None) };
        let names: Vec<&str> = rows[0].iter().map(|(name, _)| &**name).collect();
        let shared: Vec<_> = (0..names.len()).map(|index| shared_type(&rows, index)).collect();
        let mut carriers = Vec::new();
        if shared.iter().all(|ty| ty.is_some_and(|(_, untyped)| !untyped)) {
            carriers.extend(
                shared
                    .iter()
                    .flatten()
                    .map(|&(ty, _)| Carrier { element: ty.clone(), parsed_as: None }),
            );
        } else {
            let types = self.column_types(table, &names, location).await?;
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
                for ((array, carrier), (_, value)) in
                    arrays.iter_mut().zip(&carriers).zip(row.iter())
                {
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
            batches.push(statement(table, &names, &carriers, arrays, want).finish_at(location)?);
        }
        Ok(Some(batches))
    }

    /// The types of a table's columns. They are never cached: they must be today's.
    pub(crate) async fn column_types(
        &mut self,
        table: &str,
        names: &[&str],
        location: Option<CallSite>,
    ) -> Result<Vec<Type>> {
        let mut probe = Builder::new("INSERT INTO ");
        probe.table(table).sql(" (").idents(names).sql(") OVERRIDING SYSTEM VALUE VALUES (");
        let probe = &probe
            .each(", ", names, |out, name| out.value(name, Value::NULL))
            .sql(")")
            .finish_at(location)?;
        self.check_ready(self.default_limit())?;
        let prepared = self.prepare(probe, None, self.default_limit()).await;
        prepared.map(|statement| statement.params().to_vec()).map_err(|error| {
            let error = self.failed(probe.with_call_site(error));
            self.watch(probe).end::<()>(&Err(error.clone()));
            error
        })
    }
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

#[inline]
pub(crate) fn align<'a>(model: &[Column], row: Cow<'a, [Column]>) -> Option<Cow<'a, [Column]>> {
    let same = |a: &str, b: &str| std::ptr::eq(a, b) || a == b;
    if row.len() != model.len() {
        return None;
    }
    if model.iter().zip(row.iter()).all(|(a, b)| same(&a.0, &b.0)) {
        return Some(row);
    }
    model.iter().map(|(name, _)| row.iter().find(|(own, _)| own == name).cloned()).collect()
}

/// The one built-in type of a column's values, and whether the server would be left to infer it.
fn shared_type<'a>(rows: &'a [Cow<'_, [Column]>], index: usize) -> Option<(&'a Type, bool)> {
    let mut values = rows.iter().map(|row| &row[index].1).filter(|value| !value.is_null());
    let first = values.next()?;
    array_of(first.ty())?;
    values
        .all(|value| value.ty() == first.ty())
        .then(|| (first.ty(), first.is_untyped_for_column()))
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
    want: Want,
) -> Builder {
    let mut out = Builder::new("INSERT INTO ");
    out.table(table).sql(" (").idents(names).sql(") SELECT ");
    out.each(", ", names.iter().zip(carriers), |out, (name, carrier)| match &carrier.parsed_as {
        Some(ty) => out.ident(name).sql("::").ident(ty.schema()).sql(".").ident(ty.name()),
        None => out.ident(name),
    });
    out.sql(" FROM unnest(").each(
        ", ",
        arrays.into_iter().zip(carriers),
        |out, (array, carrier)| {
            let ty = array_of(&carrier.element).unwrap_or(&Type::TEXT_ARRAY);
            out.value("rows", Value::from_wire(ty.clone(), &array.finish()))
                .sql("::pg_catalog.")
                .ident(ty.name())
        },
    );
    out.sql(") AS rows (").idents(names).sql(")").sql(returning(want == Want::Rows));
    out
}
