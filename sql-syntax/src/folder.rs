//! Lists a folder of migrations, alike at build time and at run time.

use std::path::Path;
use std::{fs, io};

/// As deep as `versions/1.0/<name>/up.sql`, and a stop for links that form a loop.
const MAX_DEPTH: usize = 4;

/// The SQL and `metadata.toml` files under `root`, as sorted paths with `/` between their parts.
pub fn migration_files(root: &Path) -> io::Result<Vec<String>> {
    let mut files = Vec::new();
    walk(root, "", 1, &mut files)?;
    files.sort();
    Ok(files)
}

fn walk(folder: &Path, prefix: &str, depth: usize, files: &mut Vec<String>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with('.') {
            continue;
        }
        if entry.path().is_dir() {
            if depth < MAX_DEPTH {
                walk(&entry.path(), &format!("{prefix}{name}/"), depth + 1, files)?;
            }
        } else if name.to_lowercase().ends_with(".sql") || name == "metadata.toml" {
            files.push(format!("{prefix}{name}"));
        }
    }
    Ok(())
}
