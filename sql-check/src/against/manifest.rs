//! The paths in a `Cargo.toml`, which may lead out of the repository.

use std::ops::Range;

use toml::de::{DeTable, DeValue};

/// The value of each key `path`, and where it is written, from the last to the first.
pub fn paths(text: &str) -> Vec<(Range<usize>, String)> {
    let mut found = Vec::new();
    if let Ok(table) = DeTable::parse(text) {
        add_paths(table.get_ref(), &mut found);
    }
    found.sort_by_key(|(bytes, _)| std::cmp::Reverse(bytes.start));
    found
}

fn add_paths(table: &DeTable<'_>, found: &mut Vec<(Range<usize>, String)>) {
    for (key, value) in table {
        match value.get_ref() {
            DeValue::String(path) if key.get_ref() == "path" => {
                found.push((value.span(), path.to_string()));
            }
            DeValue::Table(inner) => add_paths(inner, found),
            DeValue::Array(items) => {
                let tables = items.iter().filter_map(|item| item.get_ref().as_table());
                tables.for_each(|inner| add_paths(inner, found));
            }
            _ => {}
        }
    }
}
