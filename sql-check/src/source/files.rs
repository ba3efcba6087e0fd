//! Reads the user's files.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::{fs, io};

use sqltag::{Error, ErrorKind, Result};

/// The error for a file or a setting of the user's that cannot be used.
pub fn invalid(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::InvalidConfig, message)
}

/// The text of a file, in any encoding that an editor saves. `None` if there is no such file.
pub fn read(path: &Path) -> Result<Option<String>> {
    read_with(path, sqltag_syntax::decode)
}

/// The text of a file, with U+FFFD for each stray byte of another encoding. `None` if there is none.
pub fn read_lossily(path: &Path) -> Result<Option<String>> {
    read_with(path, |bytes| match sqltag_syntax::decode(bytes) {
        Err(_) if !bytes.contains(&0) => {
            sqltag_syntax::decode(String::from_utf8_lossy(bytes).as_bytes())
        }
        decoded => decoded,
    })
}

/// Rust source as the compiler sees it: LF line ends, no byte-order mark, and `#!/` as a comment.
pub fn read_rust(path: &Path) -> Result<String> {
    let bytes = fs::read(path)
        .map_err(|error| invalid(format!("cannot read {}: {error}", path.display())))?;
    let mut text =
        String::from_utf8_lossy(&bytes).trim_start_matches('\u{feff}').replace("\r\n", "\n");
    if text.starts_with("#!/") {
        text.replace_range(..2, "//");
    }
    Ok(text)
}

/// The absolute path without links, or the same path if nothing is there.
pub fn real(path: &Path) -> PathBuf {
    Path::new(".").join(path).canonicalize().unwrap_or(path.into())
}

/// A hash, for use in a file's or a variable's name.
pub fn hash(value: &(impl Hash + ?Sized)) -> String {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    format!("{:016x}", hasher.finish())
}

fn read_with(path: &Path, decode: fn(&[u8]) -> Result<String, String>) -> Result<Option<String>> {
    match fs::read(path).map(|bytes| decode(&bytes)) {
        Ok(Ok(text)) if text.contains('\0') => {
            Err(invalid(format!("{} holds a NUL character: remove it", path.display())))
        }
        Ok(text) => text.map(Some).map_err(|why| invalid(format!("{}:{why}", path.display()))),
        // Python's virtual environments are often folders named `.env`.
        Err(error) if error.kind() == io::ErrorKind::NotFound || path.is_dir() => Ok(None),
        Err(error) => Err(invalid(format!("cannot read {}: {error}", path.display()))),
    }
}
