//! Identifiers and table names.

use std::borrow::Cow;

use super::fault::QueryFault;
use crate::error::{Fault, Result};

const MAX_BYTES: usize = 63;

/// Refuses a name that the server would reject or silently cut.
pub(crate) fn check_name(name: &str) -> Result<()> {
    let fault = if name.is_empty() {
        QueryFault::EmptyName
    } else if name.contains('\0') {
        QueryFault::NulInName { name }
    } else if name.len() > MAX_BYTES {
        QueryFault::LongName {
            start: &name[..name.floor_char_boundary(MAX_BYTES)],
            bytes: name.len(),
        }
    } else {
        return Ok(());
    };
    Err(fault.into_error())
}

/// The parts of `schema.table`, where double quotes protect a dot.
pub(crate) fn table_path(name: &str) -> Result<Vec<Cow<'_, str>>> {
    let malformed = || QueryFault::MalformedTable { name }.into_error();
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
