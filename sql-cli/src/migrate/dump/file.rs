//! `init/schema.sql`, and whether it is ours to replace.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};
use sqltag::Result;
use sqltag_check::__private::invalid;

pub const NAME: &str = "schema.sql";

const LAST: &str = "-- last-step: ";
const COVERED: &str = "-- covered-step: ";

/// Starts the line that has the checksum of the file.
const MARK: &str = "-- dump: ";

/// In place of a checksum, it lets the file be replaced by a dump that builds on it.
const REPLACE: &str = "replace";

pub struct InitFile {
    path: PathBuf,
    /// Whether the dump builds on the file, and so has all that it holds.
    is_base: bool,
}

pub fn with_header(last: &str, covered_lines: impl Iterator<Item = String>, body: &str) -> String {
    let covered: String = covered_lines.map(|line| line + "\n").collect();
    let note = "-- `sqltag migrate dump` wrote this file. To change the schema, add a step.";
    let sum = checksum(&format!("{note}\n{body}"));
    format!("{LAST}{last}\n{note}\n{MARK}{sum}\n{covered}\n{body}")
}

/// Without the names of the steps, which a merge or a rename changes. An editor or git may change
/// line ends, and the space around a line.
fn checksum(text: &str) -> String {
    let mut hash = Sha256::new();
    let is_header = |line: &str| [LAST, COVERED, MARK].iter().any(|start| line.starts_with(start));
    for line in
        text.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty() && !is_header(line))
    {
        hash.update(line);
        hash.update("\n");
    }
    hash.finalize()[..8].iter().map(|byte| format!("{byte:02x}")).collect()
}

impl InitFile {
    /// Fails if `init/` has SQL that is not ours.
    pub fn in_folder(migrations: &Path, is_base: bool) -> Result<Self> {
        let file = Self { path: migrations.join("init").join(NAME), is_base };
        file.read_own().map(|_| file)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Returns false if the file says that already. No reader ever sees a part of it.
    pub fn write(&self, text: &str) -> Result<bool> {
        if self.read_own()?.is_some_and(|old| old == text || old.replace("\r\n", "\n") == text) {
            return Ok(false);
        }
        let written = fs::create_dir_all(self.folder()).and_then(|()| self.replace_with(text));
        written
            .map_err(|error| invalid(format!("cannot write {}: {error}", self.path.display())))?;
        Ok(true)
    }

    fn replace_with(&self, text: &str) -> io::Result<()> {
        let draft = self.folder().join(format!(".{NAME}.{}", std::process::id()));
        let mut file = File::create_new(&draft)?;
        let written = file.write_all(text.as_bytes()).and_then(|()| file.sync_all());
        written.and_then(|()| fs::rename(&draft, &self.path)).inspect_err(|_| {
            let _ = fs::remove_file(&draft);
        })
    }

    fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(&self.path)
    }

    /// The text of the file, if there is one.
    fn read_own(&self) -> Result<Option<String>> {
        let (folder, shown) = (self.folder(), self.path.display());
        if let Some(link) = [folder, &self.path].into_iter().find(|path| path.is_symlink()) {
            let link = link.display();
            return Err(invalid(format!(
                "{link} is a link, and `dump` writes through none: remove it"
            )));
        }
        if !folder.exists() {
            return Ok(None);
        }
        let unreadable = |error| invalid(format!("cannot read {}: {error}", folder.display()));
        let names = sqltag_syntax::migration_files(folder).map_err(unreadable)?;
        if let Some(other) =
            names.iter().find(|name| *name != NAME && name.to_lowercase().ends_with(".sql"))
        {
            return Err(invalid(format!(
                "{} would run beside the dump, and `dump` did not write it: make it a step or move it \
                 away. If the steps build on it, move its SQL into {shown}",
                folder.join(other).display()
            )));
        }
        if !self.path.exists() {
            return Ok(None);
        }
        let text = sqltag_syntax::decode_verbatim(fs::read(&self.path).map_err(unreadable)?)
            .unwrap_or_default();
        let is_handed_over = self.is_base && has_mark(&text, REPLACE);
        if !is_handed_over && !has_mark(&text, &checksum(&text)) {
            let advice = if self.is_base {
                format!("start it with the line `{MARK}{REPLACE}`, and the dump builds on it")
            } else {
                format!(
                    "what only it holds would be lost. Restore it if `dump` wrote it, and move it \
                     away if the steps make all of it. To build on it, delete the files of the steps that it \
                     covers, and start it with `{LAST}NAME` and `{MARK}{REPLACE}`. Only if it covers no \
                     step, name one that comes first, such as `0_base`"
                )
            };
            return Err(invalid(format!(
                "{shown} is not as `dump` wrote it, so it is left alone: {advice}"
            )));
        }
        Ok(Some(text))
    }
}

fn has_mark(text: &str, wanted: &str) -> bool {
    let lines = text.split(['\n', '\r']).map(str::trim);
    let header = lines.take_while(|line| line.is_empty() || line.starts_with("--"));
    let mut marks = header.filter_map(|line| line.strip_prefix(MARK));
    marks.any(|mark| mark == wanted)
}
