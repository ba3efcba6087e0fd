//! Lists a folder of migrations, alike at build time and at run time.

use std::path::Path;
use std::{fs, io};

/// As deep as `versions/1.0/<name>/up.sql`, and a stop for links that form a loop.
const MAX_DEPTH: usize = 4;

/// The file in which a folder of migrations may name the tool that it comes from.
pub const TOOL_FILE: &str = "sqltag-tool.txt";

/// The files under `root` that are not hidden, as sorted paths with `/` between their parts.
///
/// A folder that is too deep to enter stands for its files, with a `/` at its end.
pub fn migration_files(root: &Path) -> io::Result<Vec<String>> {
    let mut files = Vec::new();
    walk(root, "", 1, &mut files)?;
    files.sort();
    Ok(files)
}

/// Whether the contents of such a file matter. Of the others, only the names do.
pub fn is_migration_text(path: &str) -> bool {
    let name = path.rsplit('/').next().unwrap_or(path).to_lowercase();
    name.ends_with(".sql")
        || name.ends_with(".sql.conf")
        || name == "metadata.toml"
        || path == TOOL_FILE
}

fn walk(folder: &Path, prefix: &str, depth: usize, files: &mut Vec<String>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with('.') {
            continue;
        }
        if !entry.path().is_dir() {
            files.push(format!("{prefix}{name}"));
        } else if depth < MAX_DEPTH {
            walk(&entry.path(), &format!("{prefix}{name}/"), depth + 1, files)?;
        } else {
            files.push(format!("{prefix}{name}/"));
        }
    }
    Ok(())
}
