//! A set of migrations, in order.

use std::path::Path;
use std::sync::Arc;
use std::{fmt, fs};

use super::coverage::{Coverage, without_ending};
use super::fault::FolderFault;
use super::files::Folder;
use super::formats::flyway;
use super::keys;
use super::layout::{Contents, contents};
use super::migration::{Body, Migration};
use super::order::Ranking;
use super::strays::Stray;
use super::version::{self, Release};
use crate::error::{Fault, Result};
use crate::migrate::report::wording::listed;

/// Every migration of a project, in order.
///
/// | Path | Is |
/// |---|---|
/// | `2_urls.up.sql`, `2_urls.down.sql` | A step and its way back |
/// | `2_urls.sql` | A step |
/// | `2_urls/up.sql`, `2_urls/down.sql` | A step as diesel writes it |
/// | `2_urls/migration.sql` | A step as Prisma writes it |
/// | `V2.1__urls.sql`, `U2.1__urls.sql` | A step and its way back, as Flyway names them |
/// | `versions/1.10/2_urls.sql` | A step of release 1.10, in any of those forms |
/// | `init/*.sql` | Today's whole schema, for a new database |
/// | `repeat/*.sql`, `R__views.sql` | Runs after the steps, whenever it has changed |
/// | `hooks/before.sql` | SQL to run at a [`Moment`](crate::migrate::Moment) |
///
/// One file may hold both directions, with the markers of dbmate, goose, sql-migrate, tern or
/// node-pg-migrate.
///
/// ```
/// let files = [("10_c.sql", "SELECT 10"), ("2_b.sql", "SELECT 2"), ("README.md", "")];
/// let migrations = sqltag::migrate::Migrations::from_files(files)?;
/// assert_eq!(migrations.names().collect::<Vec<_>>(), ["2_b", "10_c"]);
/// # Ok::<(), sqltag::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Migrations {
    pub(super) folder: Arc<Folder>,
    pub(crate) contents: Contents,
}

impl Migrations {
    /// A set with nothing in it.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads a folder.
    ///
    /// # Errors
    ///
    /// If it cannot be read, if two files have one version, if a file has none, or if a `down`
    /// has no `up`.
    pub fn from_dir(folder: impl AsRef<Path>) -> Result<Self> {
        let folder = folder.as_ref();
        let unreadable = |path: &Path, error| FolderFault::ReadFailed { path }.because_of(error);
        let mut files = Vec::new();
        for name in
            sqltag_syntax::migration_files(folder).map_err(|error| unreadable(folder, error))?
        {
            let path = folder.join(&name);
            let mut bytes = Vec::new();
            if sqltag_syntax::is_migration_text(&name) {
                bytes = fs::read(&path).map_err(|error| unreadable(&path, error))?;
            }
            files.push((name, bytes));
        }
        Self::read(&folder.display().to_string(), files)
    }

    /// Takes a folder's files as paths and contents. **Their SQL runs as it is.**
    pub fn from_files(
        files: impl IntoIterator<Item = (impl Into<String>, impl Into<Vec<u8>>)>,
    ) -> Result<Self> {
        Self::read("", files)
    }

    /// Looks for the releases in this folder, in place of `versions`.
    pub fn versions_folder(self, name: &str) -> Result<Self> {
        let mut contents = contents(&self.folder, name)?;
        contents.steps.extend(
            self.contents.steps.into_iter().filter(|step| matches!(step.up, Body::Rust { .. })),
        );
        Self { folder: self.folder, contents }.sorted()
    }

    /// Adds a migration that is written in Rust, in the place that its version gives it.
    pub fn with(mut self, migration: Migration) -> Result<Self> {
        let (release, name) = migration.parts();
        let tool = self.contents.tool.filter(|tool| tool.key_of(name).is_some());
        if (version::split(name).is_none() && tool.is_none())
            || release.is_some_and(|release| Release::parse(release).is_none())
        {
            return Err(FolderFault::UnversionedStep { name: &migration.name }.into_error());
        }
        self.contents.steps.push(Migration { tool, ..migration });
        self.sorted()
    }

    /// The names of the steps, in order. Those that only `init/` names are left out.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.contents.steps.iter().filter(|step| !step.is_squashed()).map(|step| step.name.as_str())
    }

    pub(crate) fn read(
        label: &str,
        files: impl IntoIterator<Item = (impl Into<String>, impl Into<Vec<u8>>)>,
    ) -> Result<Self> {
        let files = files.into_iter().map(|(path, bytes)| (path.into(), bytes.into()));
        let folder = Folder::new(label, files);
        Self { contents: contents(&folder, "versions")?, folder: Arc::new(folder) }.sorted()
    }

    fn sorted(mut self) -> Result<Self> {
        self.contents.steps.retain(|step| !step.is_squashed());
        keys::assign(&mut self.contents.steps)?;
        let ranking = Ranking::of(&self.contents.steps);
        ranking.sort(&mut self.contents.steps);
        ranking.sort_init(&mut self.contents.init);
        // A fault in these lines matters only when `init/` is to run.
        match Coverage::read(&self.contents.init).unwrap_or_default() {
            Some(coverage) if !coverage.listed.is_empty() => {
                coverage.add_listed(&mut self.contents.steps)?
            }
            Some(coverage) if self.count_through(coverage.last).is_err() => {
                coverage.add_last(&mut self.contents.steps)
            }
            _ => {}
        }
        Ok(self)
    }

    /// One for each file that looks like a migration and does not run.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let Contents { ignored, strays, steps, .. } = &self.contents;
        let ignored = ignored.iter().map(|(file, why)| format!("`{file}` is ignored: {why}"));
        ignored.chain(strays.iter().filter_map(|stray| stray.warning(steps))).collect()
    }

    /// Fails for a folder that has files, of which none runs.
    pub(crate) fn check_has_steps(&self) -> Result<()> {
        const SHOWN: usize = 3;
        let Contents { ignored, strays, steps, init, repeatables, .. } = &self.contents;
        let ignored = ignored.iter().map(|(file, _)| file.as_str());
        let files: Vec<_> = ignored.chain(strays.iter().map(Stray::shown)).collect();
        if files.is_empty() || [steps, init, repeatables].iter().any(|files| !files.is_empty()) {
            return Ok(());
        }
        let has_more = files.len() > SHOWN;
        let files = listed(files.iter().copied().take(SHOWN));
        Err(FolderFault::NoMigration { files, has_more }.into_error())
    }

    /// Whether a new database would skip a step that is added now: there is an `init/`, and it has
    /// no line `-- last-step: NAME`.
    pub fn init_covers_new_steps(&self) -> bool {
        !self.contents.init.is_empty() && matches!(self.coverage(), Ok(None))
    }

    /// What `init/` says of the steps that it covers, if it names a last one.
    pub(crate) fn coverage(&self) -> Result<Option<Coverage<'_>>> {
        Coverage::read(&self.contents.init)
    }

    /// The last step that `init/` covers, unless it lists each of them.
    pub(crate) fn last_of_unlisted(&self) -> Option<&Migration> {
        let coverage = self.coverage().ok()?.filter(|it| it.listed.is_empty())?;
        Some(&self.contents.steps[self.position(coverage.last).ok()?])
    }

    /// Whether `init/` holds what no file of a step makes.
    pub(crate) fn builds_on_init(&self) -> bool {
        self.contents.steps.iter().any(|step| step.is_squashed() || step.stands_for_earlier)
    }

    /// The step in whose name `init/` covers earlier ones.
    pub(crate) fn standing_for_earlier(&self) -> Option<&Migration> {
        self.contents.steps.iter().rfind(|step| step.stands_for_earlier)
    }

    /// Whether a step that only a history knows is among those earlier ones.
    pub(crate) fn is_squashed(&self, name: &str) -> bool {
        self.standing_for_earlier().is_some_and(|step| self.is_before(name, step))
    }

    /// Whether a step that only a history knows would come before this one.
    pub(crate) fn is_before(&self, name: &str, step: &Migration) -> bool {
        Ranking::of(&self.contents.steps).compare(name, step).is_lt()
    }

    /// How many steps there are up to and with this one. `none` stands for no step.
    pub(crate) fn count_through(&self, target: &str) -> Result<usize> {
        if target == "none" { Ok(0) } else { Ok(self.position(target)? + 1) }
    }

    /// The position of the step with this name or version, or of the last step of this release.
    pub(crate) fn position(&self, target: &str) -> Result<usize> {
        let steps = &self.contents.steps;
        let bare = without_ending(target);
        let (digits, description) = version::split(bare).unwrap_or_default();
        let release = Release::parse(bare);
        let exact = steps.iter().position(|step| step.name == bare);
        if let Some(found) =
            exact.or_else(|| steps.iter().rposition(|step| Some(step.release()) == release))
        {
            return Ok(found);
        }
        let fits = |step: &Migration| {
            let name = step.parts().1;
            let has_number =
                |own: &str| !own.is_empty() && version::number(&digits) == version::number(own);
            let same_number = !digits.is_empty()
                && description.is_empty()
                && (has_number(&step.version)
                    || has_number(&version::split(name).unwrap_or_default().0));
            same_number
                || flyway::dotted(bare).is_some_and(|it| it.contains('.') && it == step.version)
                || name == bare
                || version::split(name).is_some_and(|(_, description)| description == bare)
        };
        let mut found = (0..steps.len()).filter(|&at| fits(&steps[at]));
        match (found.next(), found.next()) {
            (Some(only), None) => Ok(only),
            (Some(a), Some(b)) => {
                let (one, other) = (&steps[a].name, &steps[b].name);
                Err(FolderFault::AmbiguousTarget { target, one, other }.into_error())
            }
            (None, _) => Err(FolderFault::UnknownTarget { target }.into_error()),
        }
    }
}

impl fmt::Debug for Migrations {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.names()).finish()
    }
}
