//! Tells what each file of a folder is.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::hook::{Moment, Phase};
use super::migration::{Body, Migration};
use super::script::{Script, decode};
use super::version::{self, Release};
use crate::error::Result;
use crate::migrate::report::wording::{listed, refusal};

/// What a new `up` and a new `down` hold.
pub(crate) const TEMPLATES: [&str; 2] = ["-- The change.\n", "-- What undoes the change.\n"];

/// The files under one folder, by their paths from it.
#[derive(Default)]
pub(crate) struct Folder {
    /// The folder's own path, which messages put first.
    pub(crate) label: String,
    pub(crate) files: BTreeMap<String, Vec<u8>>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Contents {
    pub(crate) steps: Vec<Migration>,
    pub(crate) init: Vec<Migration>,
    /// A hook without a phase is for both.
    pub(crate) hooks: Vec<(Option<Phase>, Moment, Arc<Script>)>,
    pub(crate) warnings: Vec<String>,
}

/// The files that belong to one name.
#[derive(Default)]
struct Pair<'a> {
    up: Vec<&'a str>,
    down: Vec<&'a str>,
    is_folder: bool,
}

fn without_suffix<'a>(name: &'a str, suffix: &str) -> Option<&'a str> {
    let (stem, end) = name.split_at_checked(name.len().checked_sub(suffix.len())?)?;
    end.eq_ignore_ascii_case(suffix).then_some(stem)
}

impl Folder {
    fn shown(&self, path: &str) -> String {
        if self.label.is_empty() {
            path.into()
        } else {
            format!("{}/{path}", self.label.trim_end_matches('/'))
        }
    }

    fn script(&self, path: &str) -> Result<Script> {
        Script::new(self.shown(path), self.files.get(path).map_or(&[], Vec::as_slice))
    }

    pub(crate) fn contents(&self, versions: &str) -> Result<Contents> {
        let mut contents = Contents::default();
        let mut pairs: BTreeMap<String, Pair<'_>> = BTreeMap::new();
        for path in
            self.files.keys().filter(|path| !path.split('/').any(|part| part.starts_with('.')))
        {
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
                    .push(self.migration(name, &pair)?);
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
        Ok(contents)
    }

    fn migration(&self, name: String, pair: &Pair<'_>) -> Result<Migration> {
        let refuse = |paths: &[&str], why: &str| {
            let shown: Vec<_> = paths.iter().map(|path| self.shown(path)).collect();
            Err(refusal(format!("{} {why}", listed(shown.iter().map(String::as_str)))))
        };
        let (up, down) = match (&pair.up[..], &pair.down[..]) {
            ([], downs) => {
                return refuse(downs, "has no `up` file of the same name: add one, or remove it");
            }
            ([up], [] | [_]) => (*up, pair.down.first()),
            ([_], twins) | (twins, _) => return refuse(twins, "have the same version: keep one"),
        };
        // A `down` as `make` left it would report a change as undone, and leave it there.
        let is_new =
            |path: &str, template: &str| self.script(path).is_ok_and(|script| script.is(template));
        let down = down.filter(|down| !is_new(down, TEMPLATES[1]) || is_new(up, TEMPLATES[0]));
        let opted_out = pair.is_folder && self.opts_out(up)?;
        let body = |path: &str| {
            let mut script = self.script(path)?;
            script.opted_out = opted_out;
            Ok(Body::Sql(Arc::new(script)))
        };
        let mut migration = Migration::of(name, body(up)?);
        (migration.down, migration.is_folder) =
            (down.copied().map(body).transpose()?, pair.is_folder);
        Ok(migration)
    }

    /// Reads the `metadata.toml` beside an `up.sql`.
    fn opts_out(&self, up: &str) -> Result<bool> {
        let path =
            format!("{}/metadata.toml", up.rsplit_once('/').map_or("", |(folder, _)| folder));
        let Some(bytes) = self.files.get(&path) else { return Ok(false) };
        let refuse = |why: &str| refusal(format!("{}: {why}", self.shown(&path)));
        let table: toml::Table = decode(&self.shown(&path), bytes)?
            .parse()
            .map_err(|error: toml::de::Error| refuse(error.message()))?;
        let runs_in_one = table.get("run_in_transaction").map_or(Some(true), toml::Value::as_bool);
        Ok(!runs_in_one.ok_or_else(|| refuse("`run_in_transaction` must be true or false"))?)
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
        Ok((phase, moment, Arc::new(self.script(path)?)))
    }
}
