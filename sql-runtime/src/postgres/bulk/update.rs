//! The statements of `update_many`: an `UPDATE … FROM` for the rows that have the same columns.

use std::borrow::Cow;
use std::collections::HashMap;

use postgres_types::Type;

use super::arrays::{Aligned, Arrays, may_cast_to, pack};
use super::columns::{align, ask_for_types};
use crate::client::key::DuplicateKeyCheck;
use crate::client::statements::JOINED_UPDATES;
use crate::error::Result;
use crate::postgres::session::run::path::run;
use crate::postgres::session::run::pipeline::pipeline;
use crate::postgres::session::state::session::Session;
use crate::postgres::session::transaction::boundaries::Atomic;
use crate::postgres::session::wait::limit::Limit;
use crate::query::{Builder, SqlQuery, Write};
use crate::row::{Column, Row, Rows};
use crate::value::{Encoded, Value, element_or_self, is_number};

/// The statements without their `RETURNING`. `None` if each row needs an `update` of its own.
pub(super) async fn updates(
    session: &mut Session<'_>,
    write: &Write,
) -> Result<Option<Vec<Builder>>> {
    let Some(groups) = grouped_by_columns(write.many()).filter(|_| write.many().len() > 1) else {
        return Ok(None);
    };
    let mut names: Vec<&str> = groups.iter().flat_map(|rows| names_of(&rows[0])).collect();
    names.sort_unstable();
    names.dedup();
    // The probe's parameters are in the order of the names.
    names.sort_by_key(|name| write.key().has(name));
    let types = ask_for_types(session, &probe(write, &names)?).await?;
    let type_of: HashMap<_, _> = names.iter().copied().zip(&types).collect();
    let types_of = |row: &[Column]| Vec::from_iter(names_of(row).map(|name| type_of[name].clone()));

    let mut statements = Vec::new();
    for rows in &groups {
        let types = types_of(&rows[0]);
        let Some(batches) = pack(rows, &types).filter(|_| has_plain_keys(write, rows, &types))
        else {
            return Ok(None);
        };
        statements.extend(batches.into_iter().map(|arrays| statement(write, &rows[0], arrays)));
    }
    if !may_cast_to(session, &types).await? {
        return Ok(None);
    }
    if !write.key().is_spelled_one_way(write.many()) {
        let keys: Aligned<'_> = groups.iter().flatten().map(|row| key_of(write, row)).collect();
        let Some(batches) = pack(&keys, &types_of(&keys[0])) else { return Ok(None) };
        if run(session, &repeated_keys(write, &keys[0], batches)?, Limit::DEFAULT).await?.affected()
            > 0
        {
            return Err(write.key().repeated_in_updates().at(write.location()));
        }
    }
    Ok(Some(statements))
}

/// Runs the statement of `update` for each row.
pub(super) async fn update_row_by_row(session: &mut Session<'_>, write: &Write) -> Result<Rows> {
    let compares_keys = !write.key().is_spelled_one_way(write.many());
    let mut statements = Vec::with_capacity(write.many().len());
    for update in write.clone().in_batches() {
        let update = if compares_keys { update.returning_key(write.key()) } else { update };
        statements.push_mut(update.statement(false)?).check()?;
    }
    match &statements[..] {
        [] => return Ok(Rows::default()),
        [only] => return run(session, only, Limit::DEFAULT).await,
        _ => {}
    }
    let atomic = Atomic::begin(session).await?;
    let all = async {
        let (mut all, mut keys) = (Rows::default(), DuplicateKeyCheck::new(write.key()));
        for statements in statements.chunks(JOINED_UPDATES) {
            for rows in pipeline(session, statements).await? {
                let rows = rows?;
                if compares_keys {
                    keys.add_updated(&rows)?;
                }
                all.append(rows);
            }
        }
        Ok(all)
    };
    let all = all.await;
    atomic.end(session, all).await
}

fn names_of(row: &[Column]) -> impl Iterator<Item = &str> {
    row.iter().map(|(name, _)| &**name)
}

/// Groups the rows that have the same columns, wherever they stand. `None` if a row has a name twice.
fn grouped_by_columns(rows: &[Row]) -> Option<Vec<Aligned<'_>>> {
    let (mut groups, mut places) = (Vec::<Aligned<'_>>::new(), HashMap::new());
    let mut place = 0;
    for row in rows {
        if let Some(row) = groups.get(place).and_then(|group| align(&group[0], row.columns())) {
            groups[place].push(row);
            continue;
        }
        let mut names: Vec<_> = row.names().collect();
        names.sort_unstable();
        if names.windows(2).any(|pair| pair[0] == pair[1]) {
            return None;
        }
        place = *places.entry(names).or_insert(groups.len());
        match groups.get_mut(place) {
            Some(group) => group.push(align(&group[0], row.columns())?),
            None => groups.push(vec![row.columns()]),
        }
    }
    Some(groups)
}

/// A statement that is never run, whose parameters have the types of these columns. A key is not
/// assigned to, since it may be a generated column.
fn probe(write: &Write, names: &[&str]) -> Result<SqlQuery> {
    let (keys, others): (Vec<_>, Vec<_>) = names.iter().partition(|name| write.key().has(name));
    let mut out = Builder::new("UPDATE ");
    out.table(&write.table).sql(" SET ");
    out.each(", ", others, |out, name: &str| out.ident(name).sql(" = ").value(name, Value::NULL));
    out.sql(" WHERE ").each(" AND ", keys, |out, name: &str| {
        out.ident(name).sql(" = COALESCE(").value(name, Value::NULL).sql(", ").ident(name).sql(")")
    });
    out.finish_at(write.location())
}

/// Whether a join finds what the filter of `update` would. That takes a NULL for `IS NULL`, and
/// compares a number exactly, though it may be out of its column's range or have no float of its own.
fn has_plain_keys(write: &Write, rows: &Aligned<'_>, types: &[Type]) -> bool {
    let is_float = |ty: &Type| matches!(*ty, Type::FLOAT4 | Type::FLOAT8);
    let mut keys = names_of(&rows[0]).enumerate().filter(|(_, name)| write.key().has(name));
    keys.all(|(index, _)| {
        rows.iter().map(|row| &row[index].1).all(|value| match value.to_column(&types[index]) {
            Ok(Encoded::Binary(_)) => is_float(value.ty()) || !is_float(&types[index]),
            Ok(Encoded::Text(_)) => !is_number(element_or_self(value.ty())),
            Ok(Encoded::Null) | Err(_) => false,
        })
    })
}

/// The new values get names that no condition of a listener's can mean.
fn statement(write: &Write, model: &[Column], arrays: Arrays) -> Builder {
    let columns: Vec<_> =
        names_of(model).zip(1..).map(|(name, at)| (name, format!("sqltag_{at}"))).collect();
    let (keys, others): (Vec<_>, Vec<_>) =
        columns.iter().partition(|(name, _)| write.key().has(name));
    let mut out = Builder::new("UPDATE ");
    out.table(&write.table).sql(" SET ");
    out.each(", ", others, |out, (name, new)| out.ident(name).sql(" = ").ident(new));
    arrays
        .select(out.sql(" FROM ("))
        .sql(") AS sqltag_new (")
        .idents(columns.iter().map(|it| &it.1));
    out.sql(") WHERE ")
        .each(" AND ", keys, |out, (name, new)| out.ident(name).sql(" = ").ident(new));
    if !write.conditions.is_empty() {
        out.sql(" AND ").narrowed(Row::none(), &write.conditions);
    }
    out
}

fn key_of<'a>(write: &Write, row: &[Column]) -> Cow<'a, [Column]> {
    write.key.iter().filter_map(|name| row.iter().find(|(own, _)| own == name).cloned()).collect()
}

/// A query that gives a row if two keys are equal. The table lends them its columns' collations.
fn repeated_keys(write: &Write, model: &[Column], batches: Vec<Arrays>) -> Result<SqlQuery> {
    let aliases: Vec<_> = (1..=model.len()).map(|at| format!("key_{at}")).collect();
    let mut out = Builder::new("SELECT FROM (SELECT ");
    out.idents(names_of(model)).sql(" FROM ").table(&write.table).sql(" WHERE false");
    for arrays in batches {
        arrays.select(out.sql(" UNION ALL "));
    }
    out.sql(") AS keys (").idents(&aliases).sql(") GROUP BY ").idents(&aliases);
    let query = out.sql(" HAVING pg_catalog.count(*) > 1 LIMIT 1").finish_at(write.location())?;
    query.check().map(|()| query)
}
