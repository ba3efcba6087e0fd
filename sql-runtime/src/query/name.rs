//! Identifiers and table names.

use std::borrow::Cow;

use crate::error::{Error, Result};

const MAX_BYTES: usize = 63;

/// Refuses a name that the server would reject or silently cut.
pub(crate) fn check_name(name: &str) -> Result<()> {
    let message = if name.is_empty() {
        "an identifier cannot be empty: give it a name".into()
    } else if name.contains('\0') {
        format!("the identifier {name:?} holds a NUL character: remove it")
    } else if name.len() > MAX_BYTES {
        format!(
            "the identifier starting {:?} has {} bytes, and PostgreSQL would cut it to 63: shorten it",
            &name[..name.floor_char_boundary(MAX_BYTES)],
            name.len()
        )
    } else {
        return Ok(());
    };
    Err(Error::invalid_query(message))
}

/// The parts of `schema.table`, where double quotes protect a dot.
pub(crate) fn table_path(name: &str) -> Result<Vec<Cow<'_, str>>> {
    let malformed = || {
        Error::invalid_query(format!(
            "{name:?} is not a table name: write `table` or `schema.table`, \
             with double quotes around a part that holds a dot"
        ))
    };
    let mut parts = Vec::new();
    let mut rest = name;
    loop {
        let end = if rest.starts_with('"') {
            let mut quotes = 0;
            rest.find(|c| {
                quotes += usize::from(c == '"');
                c == '.' && quotes % 2 == 0
            })
        } else {
            rest.find('.')
        };
        let part = &rest[..end.unwrap_or(rest.len())];
        parts.push(match part.strip_prefix('"') {
            None => Cow::Borrowed(part),
            Some(inner) => {
                let inner = inner
                    .strip_suffix('"')
                    .filter(|inner| !inner.replace("\"\"", "").contains('"'));
                inner.ok_or_else(malformed)?.replace("\"\"", "\"").into()
            }
        });
        match end {
            Some(_) if parts.len() == 3 => return Err(malformed()),
            Some(end) => rest = &rest[end + 1..],
            None => break,
        }
    }
    if parts.len() > 1 && parts.iter().any(|part| part.is_empty()) {
        return Err(malformed());
    }
    parts.iter().try_for_each(|part| check_name(part))?;
    Ok(parts)
}
