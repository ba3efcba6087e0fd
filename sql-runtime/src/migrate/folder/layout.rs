//! Tells what each file of a folder is.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::files::Folder;
use super::halves::divide;
use super::hook::{Moment, Phase};
use super::migration::Migration;
use super::pair::{Pair, refuse_templates};
use super::script::Script;
use super::version::{self, Release};
use crate::error::Result;
use crate::migrate::report::wording::{listed, refusal};

#[derive(Debug, Clone, Default)]
pub(crate) struct Contents {
    pub(crate) steps: Vec<Migration>,
    pub(crate) init: Vec<Migration>,
    /// A hook without a phase is for both.
    pub(crate) hooks: Vec<(Option<Phase>, Moment, Arc<Script>)>,
    pub(crate) warnings: Vec<String>,
}

fn without_suffix<'a>(name: &'a str, suffix: &str) -> Option<&'a str> {
    let (stem, end) = name.split_at_checked(name.len().checked_sub(suffix.len())?)?;
    end.eq_ignore_ascii_case(suffix).then_some(stem)
}

impl Folder {
    pub(crate) fn contents(&self, versions: &str) -> Result<Contents> {
        let mut contents = Contents::default();
        let mut pairs: BTreeMap<String, Pair<'_>> = BTreeMap::new();
        for path in self.paths() {
            let Some(stem) = without_suffix(path, ".sql") else { continue };
            let parts: Vec<&str> = stem.split('/').collect();
            let (group, rest) = match &parts[..] {
                ["hooks", hook @ ..] if !hook.is_empty() => {
                    contents.hooks.push(self.hook(path, hook)?);
                    continue;
                }
                ["init", rest @ ..] if !rest.is_empty() => ("init/".into(), rest),
                [first, release, rest @ ..]
                    if *first == versions
                        && !rest.is_empty()
                        && Release::parse(release).is_some() =>
                {
                    (format!("{release}/"), rest)
                }
                [first, _, ..] if *first == versions => {
                    let why =
                        "is in no release: put it in a folder that is named like `1.0` or `2.10.3`";
                    return Err(refusal(format!("`{}` {why}", self.shown(path))));
                }
                rest => (String::new(), rest),
            };
            let (name, is_down) = match *rest {
                [file] => match without_suffix(file, ".down") {
                    Some(name) => (name, true),
                    None => (without_suffix(file, ".up").unwrap_or(file), false),
                },
                [folder, file] if file.eq_ignore_ascii_case("up") => (folder, false),
                [folder, file] if file.eq_ignore_ascii_case("down") => (folder, true),
                _ => {
                    contents.warnings.push(format!(
                        "`{}` is ignored: no migration is kept in that place",
                        self.shown(path)
                    ));
                    continue;
                }
            };
            let pair = pairs.entry(group + name).or_default();
            pair.is_folder |= rest.len() == 2;
            if is_down { &mut pair.down } else { &mut pair.up }.push(path);
        }

        let among_folders = pairs.values().any(|pair| pair.is_folder);
        let mut unnumbered = Vec::new();
        for (name, pair) in pairs {
            let is_init = name.starts_with("init/");
            let files = || pair.up.iter().chain(&pair.down).map(|path| self.shown(path));
            if is_init || version::split(name.rsplit('/').next().unwrap_or(&name)).is_some() {
                if is_init { &mut contents.init } else { &mut contents.steps }
                    .push(pair.migration(self, name)?);
            } else if among_folders && !pair.is_folder {
                contents
                    .warnings
                    .extend(files().map(|file| {
                        format!("`{file}` is ignored: it is in no migration's folder")
                    }));
            } else {
                unnumbered.extend(files());
            }
        }
        if !unnumbered.is_empty() {
            let files = listed(unnumbered.iter().map(String::as_str));
            return Err(refusal(format!(
                "no version starts the name of {files}: name it like `1_name.sql`, or move it away"
            )));
        }
        refuse_templates(&mut contents.steps);
        Ok(contents)
    }

    fn hook(&self, path: &str, parts: &[&str]) -> Result<(Option<Phase>, Moment, Arc<Script>)> {
        let (phase, name) = match *parts {
            [name] => (None, name),
            ["init", name] => (Some(Phase::Init), name),
            ["migrate", name] => (Some(Phase::Migrate), name),
            _ => (None, ""),
        };
        let moment = Moment::named(name).ok_or_else(|| {
            refusal(format!(
                "`{}` is no hook: name it `before.sql`, `before_each.sql`, `after_each.sql`, `after.sql` \
                 or `shutdown.sql`, in `hooks/`, `hooks/init/` or `hooks/migrate/`",
                self.shown(path)
            ))
        })?;
        let source = self.source(path)?;
        let up = divide(&source, false).map(|halves| halves.up);
        Ok((phase, moment, Arc::new(Script::new(source, up))))
    }
}
