//! The fixes of a query's SQL. The server spells their names, and tries what is only a guess.

use std::ops::Range;

use sqltag::__private::DescribedColumn;
use sqltag::{ClientExt, Connection, Result, sql};

use super::ask::{Refusal, describe};
use crate::fix::{Fix, SqlFix};
use crate::queries::draft::Draft;
use crate::queries::findings::{Findings, Query};

/// One for each name that the server's "Perhaps you meant" has.
pub async fn names_meant(db: &Connection, refusal: &Refusal) -> Result<Vec<Fix>> {
    let hint = refusal.error.hint().unwrap_or_default();
    let Some(offered) = hint.strip_prefix("Perhaps you meant to reference the ") else {
        return Ok(Vec::new());
    };
    let (draft, offered) = (&refusal.draft, offered.trim_end_matches("\"."));
    let written = draft.words().name_parts_at(refusal.offset);
    let (Some(first), Some(last)) = (written.first(), written.last()) else {
        return Ok(Vec::new());
    };
    // The `U` of a `U&"…"` is not the whole name.
    if draft.text[last.end..].starts_with("&\"") {
        return Ok(Vec::new());
    }
    let mut fixes = Vec::new();
    if let Some(alias) = offered.strip_prefix("table alias \"") {
        // The table is all of `schema.table.*`, and all but the end of `schema.table.column`.
        let is_star = draft.text[last.end..].trim_start().starts_with('.');
        let table = if is_star { last } else { &written[written.len().saturating_sub(2)] };
        if is_star || !repeats(refusal, alias, &refusal.names().pop().unwrap_or_default()) {
            let name = quoted(db, alias).await?;
            fixes.extend(replacing(draft, SqlFix::Name, first.start..table.end, name));
        }
    } else if let Some(columns) = offered.strip_prefix("column \"") {
        let columns: Vec<_> =
            columns.split("\" or the column \"").filter_map(|it| it.split_once('.')).collect();
        let is_ambiguous = matches!(columns[..], [(_, one), (_, other)] if one == other);
        for (table, column) in columns {
            // With a further dot, the hint does not show where the table's name ends.
            if repeats(refusal, table, column) || column.contains('.') {
                continue;
            }
            let mut name = quoted(db, column).await?;
            if written.len() > 1 || is_ambiguous {
                name = format!("{}.{name}", quoted(db, table).await?);
            }
            fixes.extend(replacing(draft, SqlFix::Name, first.start..last.end, name));
        }
    }
    Ok(fixes)
}

/// Whether the condition with the mistake has this column already. Where a hole has lost its
/// braces, `user_id = userid` would become true for every row.
fn repeats(refusal: &Refusal, table: &str, column: &str) -> bool {
    let is_same = |other: &Vec<String>| match &other[..] {
        [.., other_table, name] => other_table == table && name == column,
        [name] => name == column,
        [] => false,
    };
    refusal.draft.words().names_beside(refusal.offset).iter().any(is_same)
}

/// Adds a table's column to the query's result, if that changes nothing else.
pub async fn selecting(
    db: &Connection,
    findings: &Findings,
    draft: &Draft,
    column: &str,
) -> Result<Option<Fix>> {
    let words = draft.words();
    let Some(last) = words.result_list().pop() else { return Ok(None) };
    // Other queries may splice the same fragment.
    let has_last = |fragment: &Query| {
        draft.location_at(last.start).is_some_and(|it| fragment.location.contains(&it.start))
    };
    if words.has_distinct_result()
        || findings.queries.iter().any(|it| it.is_spliced && has_last(it))
    {
        return Ok(None);
    }
    let new = format!("{}, {}", last.text, quoted(db, column).await?);
    let text = [&draft.text[..last.start], &new, &draft.text[last.end()..]].concat();
    let added = describe(db, draft.untyped(&text)).await?.and_then(|mut it| it.columns.pop());
    let is_found = added.is_some_and(|it| it.name == column && it.is_stored);
    Ok(replacing(draft, SqlFix::Select, last.start..last.end(), new).filter(|_| is_found))
}

/// The column of this name, of the table that a helper's draft writes to.
pub async fn written_column(
    db: &Connection,
    draft: &Draft,
    name: &str,
) -> Result<Option<DescribedColumn>> {
    let write = draft.text.trim_end().trim_end_matches("RETURNING *");
    let described = describe(db, draft.untyped(&format!("{write} RETURNING *"))).await?;
    Ok(described.and_then(|it| it.columns.into_iter().find(|column| column.name == name)))
}

/// Only the server knows which words are reserved.
async fn quoted(db: &Connection, name: &str) -> Result<String> {
    db.fetch_scalar(sql!("SELECT pg_catalog.quote_ident({name})")).await
}

fn replacing(draft: &Draft, kind: SqlFix, bytes: Range<usize>, new: String) -> Option<Fix> {
    let location = draft.location_of_bytes(&bytes)?;
    Some(Fix::Sql { kind, location, old: draft.text[bytes].into(), new })
}
