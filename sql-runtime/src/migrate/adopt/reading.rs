//! Holds our reading of a folder against that of the tool whose history is adopted. Plain `.sql`
//! files do not show whose they are.

use super::fault::AdoptFault;
use crate::error::{Fault, Result};
use crate::migrate::folder::formats::tool::Tool;
use crate::migrate::folder::migration::Migration;

/// Fails if the tool would run the `pending` steps otherwise. Returns a warning if only a new
/// database is affected.
pub(crate) fn check(
    tool: &Tool,
    steps: &[Migration],
    pending: &[&Migration],
) -> Result<Option<String>> {
    let unmarked = pending.iter().filter(|step| is_unmarked(tool, step));
    for script in unmarked.filter_map(|step| step.script()) {
        (tool.check)(script.source())?;
    }
    if let Some(fault) = other_order(tool, pending.iter().copied()) {
        return Err(fault.into_error());
    }
    Ok(other_order(tool, steps.iter()).map(|fault| format!("on a new database, {fault}")))
}

fn is_unmarked(tool: &Tool, step: &Migration) -> bool {
    step.tool.is_none() && tool.key_of(step.parts().1).is_some()
}

/// The first two steps that the tool runs the other way round.
fn other_order<'a>(
    tool: &'a Tool,
    steps: impl Iterator<Item = &'a Migration>,
) -> Option<AdoptFault<'a>> {
    let steps: Vec<_> = steps.filter(|step| is_unmarked(tool, step)).collect();
    let place = |step: &Migration| (step.release(), (tool.order)(step.parts().1));
    let pair = steps.windows(2).find(|pair| place(pair[0]) > place(pair[1]))?;
    Some(AdoptFault::OtherOrder { tool: tool.name, first: &pair[1].name, second: &pair[0].name })
}
