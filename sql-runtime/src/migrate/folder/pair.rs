//! Makes a step of the files that share a name.

use std::sync::Arc;

use super::files::Folder;
use super::formats::tern;
use super::halves::{Half, Halves, divide};
use super::migration::{Body, Migration};
use super::script::Script;
use super::source::Source;
use crate::error::Result;
use crate::migrate::report::wording::{listed, refusal};

/// What a new `up` and a new `down` hold.
pub(crate) const TEMPLATES: [&str; 2] = ["-- The change.\n", "-- What undoes the change.\n"];

/// The paths that belong to one name.
#[derive(Default)]
pub(crate) struct Pair<'a> {
    pub(crate) up: Vec<&'a str>,
    pub(crate) down: Vec<&'a str>,
    /// Whether it is a folder with an `up.sql`, as diesel's are.
    pub(crate) is_folder: bool,
}

impl Pair<'_> {
    pub(crate) fn migration(&self, folder: &Folder, name: String) -> Result<Migration> {
        let (up_path, down_path) = self.paths(folder)?;
        let up = folder.source(up_path)?;
        let is_new = |source: &Source, template: &str| source.text().trim() == template.trim();
        let down_file = down_path.map(|path| folder.source(path)).transpose()?;
        let has_down_file = down_file.is_some();
        // A `down` as `make` left it would report a change as undone, and leave it there.
        let down_file =
            down_file.filter(|down| !is_new(down, TEMPLATES[1]) || is_new(&up, TEMPLATES[0]));
        let opted_out = self.is_folder && opts_out(folder, up_path)?;
        let script = |source: &Arc<Source>, half: Result<Half>| {
            let half = half.map(|half| Half { opted_out: half.opted_out || opted_out, ..half });
            Script::new(source.clone(), half)
        };

        let (format, up_half, down_half) = match divide(&up, has_down_file) {
            Ok(Halves { format, up, down }) => (format, Ok(up), down.map(Ok)),
            Err(fault) => (None, Err(fault.clone()), (!has_down_file).then_some(Err(fault))),
        };
        let has_two_halves = matches!(&down_half, Some(Ok(half)) if half.has_sql(&up));
        let down = match (down_file, down_half) {
            (Some(file), _) if has_two_halves => {
                let why = format!("`{}` holds a way down too: keep one", up.path());
                Some(script(&file, Err(file.refuse(0, &why))))
            }
            (Some(file), _) => Some(script(&file, all_down(&file))),
            (None, Some(half)) if has_two_halves => Some(script(&up, half)),
            (None, Some(half)) => Some(script(&up, half).with_caution(format!(
                "the way down of `{}` is empty: its change stays in the database",
                up.path()
            ))),
            (None, None) => None,
        };

        let mut migration = Migration::of(name, Body::Sql(Arc::new(script(&up, up_half))));
        migration.down = down.map(|script| Body::Sql(Arc::new(script)));
        migration.format = format;
        migration.is_folder = self.is_folder;
        migration.has_two_halves = has_two_halves;
        Ok(migration)
    }

    fn paths(&self, folder: &Folder) -> Result<(&str, Option<&str>)> {
        let (paths, why) = match (&self.up[..], &self.down[..]) {
            ([up], [] | [_]) => return Ok((up, self.down.first().copied())),
            ([], downs) => (downs, "has no `up` file of the same name: add one, or remove it"),
            ([_], twins) | (twins, _) => (twins, "have the same version: keep one"),
        };
        let shown: Vec<_> = paths.iter().map(|path| folder.shown(path)).collect();
        Err(refusal(format!("{} {why}", listed(shown.iter().map(String::as_str)))))
    }
}

/// A `down` file is all way down, under whatever heading.
fn all_down(file: &Source) -> Result<Half> {
    match divide(file, true) {
        Ok(Halves { up, down: Some(down), .. }) if up.has_sql(file) && down.has_sql(file) => {
            Err(file.refuse(0, "this `down` file holds both directions: keep only the way down"))
        }
        _ => Ok(Half::whole(file)),
    }
}

/// Reads the `metadata.toml` beside an `up.sql`.
fn opts_out(folder: &Folder, up: &str) -> Result<bool> {
    let path = format!("{}/metadata.toml", up.rsplit_once('/').map_or("", |(folder, _)| folder));
    let Some(source) = folder.find(&path)? else { return Ok(false) };
    let refuse = |why: &str| refusal(format!("{}: {why}", source.path()));
    let table: toml::Table =
        source.text().parse().map_err(|error: toml::de::Error| refuse(error.message()))?;
    let runs_in_one = table.get("run_in_transaction").map_or(Some(true), toml::Value::as_bool);
    Ok(!runs_in_one.ok_or_else(|| refuse("`run_in_transaction` must be true or false"))?)
}

/// tern takes every file of its folder for a template, also one without its markers.
pub(crate) fn refuse_templates(steps: &mut [Migration]) {
    if !steps.iter().any(|step| step.format.is_some_and(tern::is_tern)) {
        return;
    }
    for body in steps.iter_mut().flat_map(|step| [&mut step.up].into_iter().chain(&mut step.down)) {
        let Body::Sql(script) = body else { continue };
        let text = script.source().text();
        let template = script.sections().iter().find_map(|section| {
            Some(section.range.start + tern::template(&text[section.range.clone()])?)
        });
        if let Some(start) = template {
            let why = "tern's templates are not supported: write out what this one stands for";
            *script = Arc::new(script.refused(start, why));
        }
    }
}
