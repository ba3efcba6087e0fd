//! Makes a step of the files that share a name.

use std::sync::Arc;

use super::fault::{FolderFault, ScriptFault};
use super::files::Folder;
use super::formats::{flyway, prisma, tern};
use super::halves::{Half, Halves, divide};
use super::migration::{Body, Migration, parts};
use super::near_misses;
use super::script::Script;
use super::source::Source;
use crate::error::{Fault, Result};
use crate::migrate::report::wording::listed;

/// What a new `up` and a new `down` hold.
pub(crate) const TEMPLATES: [&str; 2] = ["-- The change.\n", "-- What undoes the change.\n"];

/// How a step's files lie in the folder.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum StepLayout {
    #[default]
    File,
    /// A folder with an `up.sql`.
    Diesel,
    /// A folder with a `migration.sql`.
    Prisma,
}

/// The paths that belong to one name.
#[derive(Default)]
pub(crate) struct Pair<'a> {
    up: Vec<&'a str>,
    down: Vec<&'a str>,
    form: StepLayout,
}

impl<'a> Pair<'a> {
    pub(crate) fn add(&mut self, path: &'a str, form: StepLayout, is_down: bool) {
        self.form = self.form.max(form);
        if is_down { &mut self.down } else { &mut self.up }.push(path);
    }

    pub(crate) fn form(&self) -> StepLayout {
        self.form
    }

    pub(crate) fn paths(&self) -> impl Iterator<Item = &'a str> {
        self.up.iter().chain(&self.down).copied()
    }

    pub(crate) fn migration(&self, folder: &Folder, name: String) -> Result<Migration> {
        let (up_path, down_path) = self.only_paths(folder)?;
        let is_flyway =
            flyway::split(parts(&name).1).is_some() || flyway::repeatable(&name).is_some();
        let up = self.file(folder, up_path, is_flyway)?;
        let down_file = down_path.map(|path| self.file(folder, path, is_flyway)).transpose()?;
        let has_down_file = down_file.is_some();
        // Ignore a `down` that is still `make`'s template: it would report the change as undone
        // without undoing it.
        let down_file = down_file.filter(|down| !down.is(TEMPLATES[1]) || up.is(TEMPLATES[0]));

        let (marked, up_half, down_half) = match divide(&up.source, has_down_file) {
            Ok(Halves { tool, up, down, .. }) => (tool, Ok(up), down.map(Ok)),
            Err(fault) => (None, Err(fault.clone()), (!has_down_file).then_some(Err(fault))),
        };
        let has_two_halves = matches!(&down_half, Some(Ok(half)) if half.has_sql(&up.source));
        let up_path = up.source.path();
        let down = match (down_file, down_half) {
            (Some(file), _) if has_two_halves => {
                Some(file.script(Err(file.source.refuse(0, ScriptFault::TwoWaysDown { up_path }))))
            }
            (Some(file), _) => Some(file.script(all_down(&file.source))),
            (None, Some(half)) if has_two_halves => Some(up.script(half)),
            (None, Some(half)) => Some(up.script(half).with_caution(Some(format!(
                "the way down of `{up_path}` is empty: its change stays in the database"
            )))),
            (None, None) => None,
        };

        let mut migration = Migration::of(name, Body::Sql(Arc::new(up.way_up(up_half))));
        migration.down = down.map(|script| Body::Sql(Arc::new(script)));
        migration.is_folder = self.form == StepLayout::Diesel;
        migration.has_two_halves = has_two_halves;
        migration.tool = match self.form {
            StepLayout::Prisma => Some(&prisma::TOOL),
            StepLayout::Diesel => None,
            StepLayout::File if is_flyway => Some(&flyway::TOOL),
            StepLayout::File => marked.filter(|tool| tool.key_of(migration.parts().1).is_some()),
        };
        Ok(migration)
    }

    fn only_paths(&self, folder: &Folder) -> Result<(&str, Option<&str>)> {
        let files = |paths: &[&str]| {
            let shown: Vec<_> = paths.iter().map(|path| folder.shown(path)).collect();
            listed(shown.iter().map(String::as_str))
        };
        let fault = match (&self.up[..], &self.down[..]) {
            ([up], [] | [_]) => return Ok((up, self.down.first().copied())),
            ([], downs) => FolderFault::DownWithoutUp { files: files(downs) },
            ([_], twins) | (twins, _) => FolderFault::TwinFiles { files: files(twins) },
        };
        Err(fault.into_error())
    }

    fn file(&self, folder: &Folder, path: &str, is_flyway: bool) -> Result<File> {
        let source = folder.source(path)?;
        if is_flyway {
            let options = flyway::Options::read(folder.find(&format!("{path}.conf"))?.as_deref())?;
            let caution = options.caution(&source);
            return Ok(File { source, no_transaction: !options.in_transaction, caution });
        }
        let no_transaction = self.form == StepLayout::Diesel && opts_out(folder, path)?;
        Ok(File { source, no_transaction, caution: None })
    }
}

/// A SQL file, with what the files beside it say.
struct File {
    source: Arc<Source>,
    no_transaction: bool,
    caution: Option<String>,
}

impl File {
    fn is(&self, template: &str) -> bool {
        self.source.text().trim() == template.trim()
    }

    fn way_up(&self, half: Result<Half>) -> Script {
        match half.and_then(|half| Ok((near_misses::check(&self.source, &half)?, half))) {
            Ok((caution, half)) => self.script(Ok(half)).with_caution(caution),
            Err(fault) => self.script(Err(fault)),
        }
    }

    fn script(&self, half: Result<Half>) -> Script {
        let half = half.map(|half| Half {
            no_transaction: half.no_transaction || self.no_transaction,
            ..half
        });
        Script::new(self.source.clone(), half).with_caution(self.caution.clone())
    }
}

/// The whole of a `down` file runs, whatever markers it has. Fails if it holds both directions.
fn all_down(file: &Source) -> Result<Half> {
    match divide(file, true) {
        Ok(Halves { tool: Some(tool), up, down: Some(down), names_up })
            if (names_up || *tool == tern::TOOL) && up.has_sql(file) && down.has_sql(file) =>
        {
            Err(file.refuse(0, ScriptFault::UpInDownFile))
        }
        _ => Ok(Half::whole(file)),
    }
}

/// Reads the `metadata.toml` beside an `up.sql`.
fn opts_out(folder: &Folder, file: &str) -> Result<bool> {
    let path = format!("{}/metadata.toml", file.rsplit_once('/').map_or("", |(folder, _)| folder));
    let Some(source) = folder.find(&path)? else { return Ok(false) };
    let path = source.path();
    let table: toml::Table = source.text().parse().map_err(|error: toml::de::Error| {
        FolderFault::MalformedToml { path, why: error.message() }.into_error()
    })?;
    let runs_in_one = table.get("run_in_transaction").map_or(Some(true), toml::Value::as_bool);
    Ok(!runs_in_one.ok_or_else(|| FolderFault::NotABoolean { path }.into_error())?)
}
