//! What cargo knows of a workspace, and which of its crates a file belongs to.

use std::collections::BTreeMap;
use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde::{Deserialize, Serialize};
use sqltag::Result;

use crate::files::invalid;

#[derive(Deserialize)]
pub struct Workspace {
    pub workspace_root: PathBuf,
    pub target_directory: PathBuf,
    pub packages: Vec<Package>,
}

#[derive(Deserialize)]
pub struct Package {
    pub id: String,
    pub manifest_path: PathBuf,
    pub targets: Vec<Target>,
    features: BTreeMap<String, Vec<String>>,
}

/// One crate of a package.
#[derive(Deserialize, Serialize)]
pub struct Target {
    pub name: String,
    pub kind: Vec<String>,
    pub src_path: PathBuf,
    #[serde(default, rename = "required-features")]
    required_features: Vec<String>,
    #[serde(flatten)]
    rest: serde_json::Map<String, serde_json::Value>,
}

pub fn cargo() -> Command {
    Command::new(env::var_os("CARGO").unwrap_or("cargo".into()))
}

pub fn cannot_run(error: std::io::Error) -> sqltag::Error {
    invalid(format!("`--types` needs cargo, which cannot be run: {error}"))
}

impl Workspace {
    /// That of the package in this folder.
    pub fn of(package: &Path) -> Result<Self> {
        let mut command = cargo();
        command.args(["metadata", "--no-deps", "--format-version", "1"]).current_dir(package);
        let output = command.output().map_err(cannot_run)?;
        let mut workspace: Self = serde_json::from_slice(&output.stdout).map_err(|_| {
            let said = String::from_utf8_lossy(&output.stderr);
            invalid(format!(
                "cargo cannot read the package in {}:\n{}",
                package.display(),
                said.trim_end()
            ))
        })?;
        let resolve = |path: &mut PathBuf| *path = path.canonicalize().unwrap_or(path.clone());
        resolve(&mut workspace.workspace_root);
        for package in &mut workspace.packages {
            resolve(&mut package.manifest_path);
            package.targets.iter_mut().for_each(|target| resolve(&mut target.src_path));
        }
        Ok(workspace)
    }

    /// The crates that may have this file: the one that it is the root of, or those whose root is nearest above it.
    pub fn owners(&self, file: &Path) -> Vec<(&Package, &Target)> {
        let all = self
            .packages
            .iter()
            .flat_map(|package| package.targets.iter().map(move |it| (package, it)));
        let nearness = |target: &Target| match target.src_path.parent() {
            _ if target.kind == ["custom-build"] => None,
            _ if target.src_path == file => Some(usize::MAX),
            folder => folder.filter(|it| file.starts_with(it)).map(|it| it.components().count()),
        };
        let nearest = all.clone().filter_map(|(_, target)| nearness(target)).max();
        all.filter(|(_, target)| nearest.is_some() && nearness(target) == nearest).collect()
    }
}

impl Target {
    /// How `cargo check` is told to take it.
    pub fn selection(&self) -> Vec<String> {
        match self.kind.first().map(String::as_str) {
            Some(kind @ ("bin" | "example" | "test" | "bench")) => {
                vec![format!("--{kind}"), self.name.clone()]
            }
            _ => vec!["--lib".into()],
        }
    }

    /// Whether the features that it needs are the package's defaults, or among these.
    pub fn is_enabled(&self, package: &Package, features: &[String]) -> bool {
        let defaults = package.features.get("default").into_iter().flatten();
        let is_on = |needed: &String| {
            defaults.clone().chain(features).any(|on| on.rsplit('/').next() == Some(needed))
        };
        self.required_features.iter().all(is_on)
    }
}
