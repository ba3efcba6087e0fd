//! The password file, `~/.pgpass`.

use std::fs;
use std::path::Path;

use super::fault::{IgnoredPassfile, PassfileFault};

/// The password for a host, port, database and user. The error says why the file was passed over.
pub(super) fn look_up<'a>(
    path: &'a Path,
    login: [&str; 4],
) -> Result<Option<String>, IgnoredPassfile<'a>> {
    let Ok(metadata) = fs::metadata(path) else { return Ok(None) };
    let ignored = |why| IgnoredPassfile { path, why };
    if !metadata.is_file() {
        return Err(ignored(PassfileFault::NotAFile));
    }
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::mode(&metadata) & 0o077 != 0 {
        return Err(ignored(PassfileFault::OthersCanRead));
    }
    let bytes = fs::read(path).map_err(|error| ignored(PassfileFault::Unreadable(error)))?;
    Ok(find(&String::from_utf8_lossy(&bytes), login))
}

/// Each line is `host:port:database:user:password`, and the first that matches counts.
pub(super) fn find(file: &str, login: [&str; 4]) -> Option<String> {
    let lines = file.trim_start_matches('\u{feff}').lines().filter(|line| !line.starts_with('#'));
    let mut matching = lines.filter_map(|mut line| {
        for wanted in login {
            let any = line.starts_with("*:");
            let (text, rest) = field(line);
            line = rest.filter(|_| any || text == wanted)?;
        }
        Some(field(line).0)
    });
    matching.next().filter(|password| !password.is_empty())
}

/// The text up to the first colon that no backslash protects, and what follows that colon.
fn field(line: &str) -> (String, Option<&str>) {
    let mut characters = line.chars();
    let mut text = String::new();
    while let Some(character) = characters.next() {
        match character {
            ':' => return (text, Some(characters.as_str())),
            '\\' => text.push(characters.next().unwrap_or('\\')),
            _ => text.push(character),
        }
    }
    (text, None)
}
