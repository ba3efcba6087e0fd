//! Carries out an `upsert_many` as its listeners have left each row.

use std::sync::Arc;

use super::events::Before;
use super::old_rows::OldRows;
use super::send::send;
use crate::client::Client;
use crate::client::upsert::{Keys, Part, Target, upsert_parts};
use crate::error::Result;
use crate::row::Rows;

/// Returns the result. If a listener has asked for old rows, there is an entry for each row too.
pub(super) async fn send_upserts(
    target: Target<'_>,
    writes: Vec<Before>,
    with_rows: bool,
    db: &dyn Client,
) -> Result<(Rows, Vec<Option<Arc<OldRows>>>)> {
    if writes.iter().any(|write| write.old_key.is_some()) {
        return one_by_one(target, writes, db).await;
    }
    if !with_rows && writes.iter().all(|write| write.conditions.is_empty()) {
        let conflict: Vec<_> = target.conflict.iter().map(String::as_str).collect();
        let rows = writes.into_iter().map(|write| write.row).collect();
        let count = db.upsert_many(target.table, rows, &conflict).await?;
        return Ok((Rows::default().with_affected(count), Vec::new()));
    }
    let mut parts: Vec<Part> = Vec::new();
    for Before { row, conditions, .. } in writes {
        match parts.last_mut() {
            Some(part) if part.conditions == conditions => part.rows.push(row),
            _ => parts.push(Part { rows: vec![row], conditions }),
        }
    }
    Ok((upsert_parts(db, target, parts, with_rows).await?, Vec::new()))
}

/// `db` is in a transaction, as for any write whose old rows are kept.
async fn one_by_one(
    target: Target<'_>,
    writes: Vec<Before>,
    db: &dyn Client,
) -> Result<(Rows, Vec<Option<Arc<OldRows>>>)> {
    let (mut all, mut olds, mut keys) = (Rows::default(), Vec::new(), Keys::new(target));
    for write in writes {
        let (rows, old) = send(write, true, db).await?;
        keys.add(&rows)?;
        olds.resize(olds.len() + rows.len(), old.map(Arc::new));
        all.append(rows);
    }
    keys.ask(db).await?;
    Ok((all, olds))
}
