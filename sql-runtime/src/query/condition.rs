//! What may be the condition of a helper.

use sqltag_syntax::Statement;

use super::SqlQuery;
use super::fault::QueryFault;
use crate::error::{Fault, Result};

/// Refuses a condition that is empty, or that could break out of the parentheses around it.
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
