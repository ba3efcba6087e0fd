//! Before `--types` asks the compiler: reads the rest of each crate, and chooses the crates to check.

use std::collections::BTreeMap;
use std::path::Path;

use sqltag::Result;

use crate::queries::findings::Findings;
use crate::queries::functions::Functions;
use crate::queries::scan::TypeContext;
use crate::source::files::real;
use crate::source::modules::Modules;
use crate::source::sources::{Parsed, Sources};
use crate::types::compiler::plan::Plan;
use crate::types::compiler::workspace::Workspaces;
use crate::types::lookup::Types;
use crate::types::questions::{Questions, plans};

/// Adds to `files` those that are read for what they define.
pub fn collect(
    path: &Path,
    files: &mut Vec<Parsed>,
    sources: &mut Sources,
    workspaces: &mut Workspaces,
    modules: &mut Modules,
) -> Result<(Questions, Vec<Plan>)> {
    // A new file may show that a query is a fragment of another, whose crates are then needed too.
    loop {
        let functions = Functions::of(files, workspaces);
        let guide = TypeContext { functions: &functions, types: &Types::default() };
        let Findings { queries, mut questions, .. } = Findings::of(sources, files, Some(guide));
        questions.new_names.extend(functions.new_names().chain(functions.module_names()).cloned());
        let by_start = |location| (sources.at(&location).start, sources.at(&location));
        let queries = queries.iter().filter(|query| query.is_asked_about(sources));
        let mut with_queries: BTreeMap<_, _> =
            queries.map(|it| by_start(it.location.clone())).collect();
        let mut with_probes: BTreeMap<_, _> =
            questions.probes.keys().map(|it| by_start(it.anchor())).collect();
        with_probes.retain(|start, source| !source.is_context || with_queries.contains_key(start));
        let compiled = plans(&real(path), with_probes.values().copied(), workspaces, modules)?;

        // A file without probes need not compile, nor be in a crate.
        with_queries.retain(|start, _| !with_probes.contains_key(start));
        let only_read =
            plans(&real(path), with_queries.into_values(), workspaces, modules).unwrap_or_default();
        let context =
            sources.read_context(compiled.iter().chain(&only_read).flat_map(|it| &it.sources))?;
        if context.is_empty() {
            return Ok((questions, compiled));
        }
        files.extend(context);
    }
}
