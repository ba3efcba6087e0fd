//! A helper's write that has a condition in SQL.

use sqltag_syntax::Statement;

use super::SqlQuery;
use super::fault::QueryFault;
use crate::error::{Fault, Result};
use crate::row::Row;

/// It travels inside its statement. So a `Hooked` knows it for a write, whatever other clients the
/// statement has passed through as an `execute` or a `query`.
#[derive(Debug, Clone)]
pub(crate) struct ConditionalWrite {
    pub(crate) table: String,
    pub(crate) kind: WriteKind,
    pub(crate) row: Row,
    pub(crate) filter: Row,
    /// All of them must hold, and the filter too.
    pub(crate) conditions: Vec<SqlQuery>,
    pub(crate) with_rows: bool,
}

#[derive(Debug, Clone)]
pub(crate) enum WriteKind {
    Update,
    Delete,
    Upsert { conflict: Vec<String> },
    UpsertMany { conflict: Vec<String>, rows: Vec<Row> },
}

/// Fails unless parentheses around it keep it apart from other conditions.
pub(crate) fn check_condition(condition: &SqlQuery) -> Result<()> {
    condition.check()?;
    let refuse = |fault: QueryFault<'_>| Err(fault.into_error().at(condition.location()));
    let words = Statement::whole(condition.text());
    if !words.is_self_contained() {
        refuse(QueryFault::OpenCondition)
    } else if words.is_blank() {
        refuse(QueryFault::EmptyCondition)
    } else {
        Ok(())
    }
}
