//! Tells what each file of a folder is.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::coverage::{covered_steps, last_steps};
use super::fault::FolderFault;
use super::files::{Folder, without_suffix};
use super::formats::flyway;
use super::formats::tool::Tool;
use super::halves::divide;
use super::hook::{Moment, Phase};
use super::migration::{Migration, REPEATABLE, parts, without_extension};
use super::origin;
use super::pair::{Pair, StepLayout};
use super::script::Script;
use super::strays::Stray;
use super::version::{self, Release};
use crate::error::{Fault, Result};
use crate::migrate::report::wording::listed;

#[derive(Debug, Clone, Default)]
pub(crate) struct Contents {
    pub(crate) steps: Vec<Migration>,
    pub(crate) init: Vec<Migration>,
    /// In the order in which they run.
    pub(crate) repeatables: Vec<Migration>,
    /// A hook without a phase is for both.
    pub(crate) hooks: Vec<(Option<Phase>, Moment, Arc<Script>)>,
    /// SQL files that do not run, each with the reason.
    pub(crate) ignored: Vec<(String, &'static str)>,
    pub(crate) strays: Vec<Stray>,
    /// The tool that the folder names.
    pub(crate) tool: Option<&'static Tool>,
}

const MISPLACED: &str = "no migration is kept in that place";

/// `versions` is the folder of the releases.
pub(crate) fn contents(folder: &Folder, versions: &str) -> Result<Contents> {
    let mut layout = Layout {
        folder,
        contents: Contents { tool: origin::declared(folder)?, ..Contents::default() },
        is_prisma: origin::is_prisma(folder),
        init_is_a_step: origin::is_init_another_tools(folder),
        pairs: BTreeMap::new(),
        repeatables: BTreeMap::new(),
        nested: Vec::new(),
    };
    for path in folder.paths() {
        match without_suffix(path, ".sql") {
            Some(stem) => layout.add(path, stem, versions)?,
            None => layout.contents.strays.extend(Stray::new(folder, path)),
        }
    }
    layout.place_nested()?;
    layout.pair_undo_files()?;
    layout.finish()
}

struct Layout<'a> {
    folder: &'a Folder,
    contents: Contents,
    is_prisma: bool,
    /// Whether `init/` is a folder of Flyway or Prisma like any other.
    init_is_a_step: bool,
    /// By the name of their step, with its release.
    pairs: BTreeMap<String, Pair<'a>>,
    /// By what they sort by, and their name.
    repeatables: BTreeMap<(String, &'a str), Pair<'a>>,
    /// Flyway's files in folders, each with its name.
    nested: Vec<(&'a str, &'a str)>,
}

impl<'a> Layout<'a> {
    fn add(&mut self, path: &'a str, stem: &'a str, versions: &str) -> Result<()> {
        let parts: Vec<&str> = stem.split('/').collect();
        let (group, rest) = match &parts[..] {
            ["hooks", hook @ ..] if !hook.is_empty() => return self.add_hook(path, hook),
            [file] | ["repeat", .., file] if flyway::repeatable(file).is_some() => {
                return self.add_repeatable(
                    path,
                    flyway::repeatable(file).unwrap_or_default(),
                    file,
                );
            }
            ["repeat", .., file] if flyway::split(file).is_none() => {
                return self.add_repeatable(path, stem["repeat/".len()..].into(), stem);
            }
            ["init", rest @ ..] if !rest.is_empty() && !self.init_is_a_step => {
                ("init/".into(), rest)
            }
            [first, release, rest @ ..]
                if *first == versions && !rest.is_empty() && Release::parse(release).is_some() =>
            {
                (format!("{release}/"), rest)
            }
            [first, _, ..] if *first == versions => {
                return Err(FolderFault::NoRelease { path: self.folder.shown(path) }.into_error());
            }
            rest => (String::new(), rest),
        };
        let is_prisma = |name: &str, file: &str| {
            let up = format!("{}up.sql", &stem[..stem.len() - file.len()]);
            let is_step = version::split(name).is_some() || (self.is_prisma && group.is_empty());
            file == "migration" && is_step && !self.folder.has(&up)
        };
        let (name, form, is_down) = match *rest {
            [file] => match without_suffix(file, ".down") {
                Some(name) => (name, StepLayout::File, true),
                None => (without_suffix(file, ".up").unwrap_or(file), StepLayout::File, false),
            },
            [name, file] if file.eq_ignore_ascii_case("up") => (name, StepLayout::Diesel, false),
            [name, file] if file.eq_ignore_ascii_case("down") => (name, StepLayout::Diesel, true),
            [name, file] if is_prisma(name, file) => (name, StepLayout::Prisma, false),
            [.., file]
                if group.is_empty()
                    && (flyway::split(file).is_some()
                        || flyway::repeatable(file).is_some()
                        || flyway::unsupported(file).is_some()) =>
            {
                self.nested.push((path, file));
                return Ok(());
            }
            _ => {
                self.ignore(path, MISPLACED);
                return Ok(());
            }
        };
        self.pairs.entry(group + name).or_default().add(path, form, is_down);
        Ok(())
    }

    fn add_repeatable(&mut self, path: &'a str, order: String, name: &'a str) -> Result<()> {
        if without_suffix(name, ".down").or_else(|| without_suffix(name, "/down")).is_some() {
            return Err(FolderFault::RepeatableDown { path: self.folder.shown(path) }.into_error());
        }
        self.repeatables.entry((order, name)).or_default().add(path, StepLayout::File, false);
        Ok(())
    }

    fn ignore(&mut self, path: &str, why: &'static str) {
        self.contents.ignored.push((self.folder.shown(path), why));
    }

    /// Flyway searches subfolders, so its files there count as steps. They are ignored as an
    /// archive if there are steps of another form, with a file or named in `init/`, or if there is
    /// only an `init/` that names none.
    fn place_nested(&mut self) -> Result<()> {
        if self.nested.is_empty() {
            return Ok(());
        }
        let files: Vec<_> = origin::init_files(self.folder).collect();
        let covered = files.iter().flat_map(|file| {
            covered_steps(file.text()).map(|(name, _)| name).chain(last_steps(file.text()))
        });
        // A bare version shows no form.
        let covered = covered.filter(|name| name.contains(char::is_alphabetic));
        let names = self.pairs.keys().map(String::as_str).chain(covered).map(parts);
        let (init, others): (Vec<_>, Vec<_>) =
            names.partition(|(release, _)| *release == Some("init"));
        let steps: Vec<_> =
            others.iter().filter(|(_, name)| version::split(name).is_some()).collect();
        let is_flyway = steps.iter().all(|(_, name)| flyway::split(name).is_some())
            && (init.is_empty() || !steps.is_empty());
        for (path, name) in std::mem::take(&mut self.nested) {
            match flyway::repeatable(name) {
                _ if !is_flyway => self.ignore(path, MISPLACED),
                Some(order) => self.add_repeatable(path, order, name)?,
                None => {
                    self.pairs.entry(name.into()).or_default().add(path, StepLayout::File, false)
                }
            }
        }
        Ok(())
    }

    /// Where there are `V` files, a `U` file is the way down of the one with its version.
    fn pair_undo_files(&mut self) -> Result<()> {
        let named = |is_wanted: fn(&str) -> bool| -> Vec<String> {
            let names = self.pairs.keys().filter(|name| !name.starts_with("init/"));
            names.filter(|name| is_wanted(parts(name).1)).cloned().collect()
        };
        let (steps, undos) = (named(flyway::is_step), named(flyway::is_undo));
        if steps.is_empty() {
            return Ok(());
        }
        let version = |name: &str| {
            let (release, name) = parts(name);
            (release.map(String::from), flyway::split(name).map(|(version, _)| version))
        };
        for undo in undos {
            let paths: Vec<_> = self.pairs.remove(&undo).iter().flat_map(Pair::paths).collect();
            let Some(step) = steps.iter().find(|step| version(step) == version(&undo)) else {
                return Err(
                    FolderFault::UndoWithoutStep { files: self.listed(&paths) }.into_error()
                );
            };
            let pair = self.pairs.entry(step.clone()).or_default();
            paths.into_iter().for_each(|path| pair.add(path, StepLayout::File, true));
        }
        Ok(())
    }

    fn listed(&self, paths: &[&str]) -> String {
        let shown: Vec<_> = paths.iter().map(|path| self.folder.shown(path)).collect();
        listed(shown.iter().map(String::as_str))
    }

    fn finish(mut self) -> Result<Contents> {
        let among_folders = self.pairs.values().any(|pair| pair.form() != StepLayout::File);
        for ((_, name), pair) in &self.repeatables {
            let file = pair.migration(self.folder, (*name).into())?;
            let key = format!("{REPEATABLE}{name}");
            self.contents.repeatables.push(Migration {
                key,
                down: None,
                has_two_halves: false,
                ..file
            });
        }
        let mut pairs = Vec::new();
        for (name, pair) in std::mem::take(&mut self.pairs) {
            let (release, own) = parts(&name);
            let is_loose = among_folders && pair.form() == StepLayout::File;
            if release == Some("init") {
                self.contents.init.push(pair.migration(self.folder, name)?);
            } else if is_loose && (version::split(own).is_none() || flyway::split(own).is_some()) {
                pair.paths().for_each(|path| self.ignore(path, "it is in no migration's folder"));
            } else if let Some(why) = flyway::unsupported(own) {
                let paths: Vec<_> = pair.paths().collect();
                let files = self.listed(&paths);
                return Err(FolderFault::UnsupportedKind { files, why }.into_error());
            } else {
                let mut step = pair.migration(self.folder, name)?;
                let in_init = pair.paths().next().filter(|path| path.starts_with("init/"));
                step.name_in_init = in_init.map(|path| without_extension(path).into());
                self.contents.steps.push(step);
                pairs.push(pair);
            }
        }
        origin::assign(&mut self.contents.steps, self.folder, self.contents.tool);
        let unnumbered = self.contents.steps.iter().zip(&pairs).filter(|(step, _)| {
            version::split(step.parts().1).is_none() && step.tool_key().is_none()
        });
        let unnumbered: Vec<_> = unnumbered.flat_map(|(_, pair)| pair.paths()).collect();
        if !unnumbered.is_empty() {
            return Err(
                FolderFault::UnversionedFiles { files: self.listed(&unnumbered) }.into_error()
            );
        }
        Ok(self.contents)
    }

    fn add_hook(&mut self, path: &str, parts: &[&str]) -> Result<()> {
        let (phase, name) = match *parts {
            [name] => (None, name),
            ["init", name] => (Some(Phase::Init), name),
            ["migrate", name] => (Some(Phase::Migrate), name),
            _ => (None, ""),
        };
        let moment = Moment::named(name).ok_or_else(|| {
            FolderFault::UnknownHook { path: self.folder.shown(path) }.into_error()
        })?;
        let source = self.folder.source(path)?;
        let up = divide(&source, false).map(|halves| halves.up);
        self.contents.hooks.push((phase, moment, Arc::new(Script::new(source, up))));
        Ok(())
    }
}
