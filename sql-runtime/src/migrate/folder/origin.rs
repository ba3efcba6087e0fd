//! Tells which tool the steps of a folder come from, where their own files do not show it.

use std::sync::Arc;

use sqltag_syntax::TOOL_FILE;

use super::coverage::last_steps;
use super::fault::FolderFault;
use super::files::{Folder, without_suffix};
use super::formats::tool::Tool;
use super::formats::{TOOLS, diesel, flyway, node_pg_migrate, tern, tool_names};
use super::migration::{Body, Migration};
use super::order::is_diesel;
use super::script::Script;
use super::source::Source;
use super::version;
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

pub(super) fn is_prisma(folder: &Folder) -> bool {
    folder.paths().any(|path| {
        let step = path.strip_suffix("/migration.sql");
        path == "migration_lock.toml" || step.and_then(version::split).is_some()
    })
}

/// Whether `init/` is a folder of Flyway or Prisma like any other. It is ours if it says which steps
/// it covers, or has the version of a step outside it.
pub(super) fn is_init_another_tools<'a>(folder: &'a Folder) -> bool {
    let files = folder.paths().filter_map(|path| Some((path, without_suffix(path, ".sql")?)));
    let (init, others): (Vec<_>, Vec<_>) = files.partition(|(path, _)| path.starts_with("init/"));
    if init.is_empty() || init_files(folder).any(|file| last_steps(file.text()).next().is_some()) {
        return false;
    }
    let name = |stem: &'a str| stem.rsplit('/').next().unwrap_or(stem);
    let flyway_version = |stem| flyway::split(name(stem)).map(|(version, _)| version);
    let is_flyways = |&(_, stem): &(&str, &'a str)| {
        flyway::repeatable(name(stem)).is_some()
            || flyway_version(stem).is_some_and(|own| {
                !others.iter().any(|&(_, other)| flyway_version(other).as_ref() == Some(&own))
            })
    };
    let is_plain_step = |&(_, stem): &(&str, &'a str)| {
        !stem.starts_with("repeat/")
            && stem.split('/').any(|part| version::split(part).is_some())
            && flyway_version(stem).is_none()
    };
    let is_prismas =
        |(path, _): &(&str, &str)| ["init/migration.sql", "init/down.sql"].contains(path);
    (is_prisma(folder) && init.iter().all(is_prismas))
        || (init.iter().all(is_flyways) && !others.iter().any(is_plain_step))
}

/// The files of `init/` that can be read.
pub(super) fn init_files(folder: &Folder) -> impl Iterator<Item = Arc<Source>> {
    let paths = folder.paths().filter(|path| path.starts_with("init/"));
    paths.filter_map(|path| folder.source(path).ok())
}
