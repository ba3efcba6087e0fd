//! Tells which tool the steps of a folder come from, where their own files do not show it.

use std::sync::Arc;

use sqltag_syntax::TOOL_FILE;

use super::fault::FolderFault;
use super::files::Folder;
use super::formats::tool::Tool;
use super::formats::{TOOLS, diesel, node_pg_migrate, tern, tool_names};
use super::migration::{Body, Migration};
use super::order::is_diesel;
use super::script::Script;
use crate::error::{Fault, Result};

pub(super) fn declared(folder: &Folder) -> Result<Option<&'static Tool>> {
    let Some(file) = folder.find(TOOL_FILE)? else { return Ok(None) };
    let (path, name) = (file.path(), file.text().trim());
    let tool = TOOLS.into_iter().find(|tool| tool.name.eq_ignore_ascii_case(name));
    let unknown = || FolderFault::UnknownTool { path, name, tools: tool_names() }.into_error();
    tool.map(Some).ok_or_else(unknown)
}

/// Gives the folder's tool to the steps that show none, and refuses the files that their tool
/// would not run as they are written.
pub(super) fn assign(steps: &mut [Migration], folder: &Folder, declared: Option<&'static Tool>) {
    let tool = declared.or_else(|| shown(steps, folder));
    let may_be_tern = tool.is_none() && may_be_tern(steps);
    for step in steps {
        // A pair of `.up.sql` and `.down.sql` is what `make` adds to any folder.
        let is_ours = declared.is_none() && step.origin().to_lowercase().ends_with(".up.sql");
        if step.tool.is_none() && !is_ours {
            step.tool = tool.filter(|tool| tool.key_of(step.parts().1).is_some());
        }
        let check = step.tool.map(|tool| tool.check);
        for body in [&mut step.up].into_iter().chain(&mut step.down) {
            let Body::Sql(script) = body else { continue };
            if let Some(Err(fault)) = check.map(|check| check(script.source())) {
                *script = Arc::new(script.refused(fault));
            } else if let Some(caution) =
                may_be_tern.then(|| tern::caution(script.source())).flatten()
            {
                *script = Arc::new(Script::clone(script).with_caution(Some(caution)));
            }
        }
    }
}

/// A tool whose files need no marker shows in any one file that has one.
fn shown(steps: &[Migration], folder: &Folder) -> Option<&'static Tool> {
    let is_marked = |tool| steps.iter().any(|step| step.tool == Some(tool));
    let mut files = steps.iter().filter_map(|step| Some(step.script()?.source()));
    if is_diesel(steps) {
        Some(&diesel::TOOL)
    } else if is_marked(&tern::TOOL)
        || folder.has("tern.conf")
        || (may_be_tern(steps) && files.clone().any(tern::calls_own_function))
    {
        Some(&tern::TOOL)
    } else {
        let is_node = is_marked(&node_pg_migrate::TOOL) || files.any(node_pg_migrate::has_template);
        is_node.then_some(&node_pg_migrate::TOOL)
    }
}

fn may_be_tern(steps: &[Migration]) -> bool {
    let plain = steps.iter().filter(|step| step.tool.is_none() && step.down.is_none());
    plain.clone().next().is_some() && tern::takes(plain.map(|step| step.name.as_str()))
}
