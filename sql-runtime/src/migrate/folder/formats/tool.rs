//! What a module of `formats/` says about its tool. Each rule is taken from that tool's source.

use std::time::SystemTime;

use super::marker::Format;
use crate::error::Result;
use crate::migrate::folder::source::Source;
use crate::value::Value;

/// Another migration tool. Its functions take the name of a step without its release.
#[derive(Debug)]
pub(crate) struct Tool {
    pub(crate) name: &'static str,
    /// The version in a name, as it is written. `None` if the tool reads none there.
    pub(crate) version: fn(&str) -> Option<String>,
    pub(crate) key: Key,
    /// Steps run in the order of these.
    pub(crate) order: fn(&str) -> Vec<SortPart>,
    /// How it divides a file that holds both directions.
    pub(crate) markers: Option<Format>,
    /// Fails for a file that the tool would not run as it is written.
    pub(crate) check: fn(&Source) -> Result<()>,
    pub(crate) table: Table,
}

/// What a tool's history knows a step by.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Key {
    Version,
    /// The whole name, so steps may share a number or have none.
    Name,
}

/// A tool's history table, and how to read it.
#[derive(Debug)]
pub(crate) struct Table {
    /// The names that it has unless it was given another.
    pub(crate) names: &'static [&'static str],
    /// The columns that tell it from other tables of that name.
    pub(crate) columns: Columns,
    /// A query of the table `history`, which gives the fields of `OtherToolRow` in the order applied.
    pub(crate) rows: &'static str,
    pub(crate) checksums: Option<Checksums>,
    /// Its columns as the tool defines them, if migrations are known to refer to it.
    pub(crate) definition: Option<&'static str>,
}

#[derive(Debug)]
pub(crate) enum Columns {
    Include(&'static [&'static str]),
    /// There is only `version`, and it is text.
    TextVersion,
    /// There is only `version`, and it is a number.
    NumberVersion,
}

#[derive(Debug)]
pub(crate) struct Checksums {
    /// A query of the table `history`, which gives each name as `rows` does, and its checksum or
    /// NULL. The last row of a name counts.
    pub(crate) rows: &'static str,
    pub(crate) of_text: fn(&str) -> String,
}

impl Tool {
    /// What its history knows the step of this name by. `None` if it takes no such file.
    pub(crate) fn key_of(&self, name: &str) -> Option<String> {
        match self.key {
            Key::Version => (self.version)(name),
            Key::Name => Some(name.into()),
        }
    }
}

impl PartialEq for Tool {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Table {
    pub(super) const fn new(
        names: &'static [&'static str],
        columns: Columns,
        rows: &'static str,
    ) -> Self {
        Self { names, columns, rows, checksums: None, definition: None }
    }
}

/// For a tool that runs each file as it is written.
pub(super) fn any_file(_: &Source) -> Result<()> {
    Ok(())
}

/// A part of a sort key. Any number comes before any text.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum SortPart {
    /// The count of its digits, and those. It may be too long for an integer.
    Number(usize, String),
    Text(String),
}

impl SortPart {
    pub(super) fn number(digits: &str) -> Self {
        let digits = digits.trim_start_matches('0');
        Self::Number(digits.len(), digits.into())
    }
}

/// The 14 digits of a time in UTC, from the year to the second.
pub(crate) fn timestamp(time: SystemTime) -> String {
    let text = Value::new(time).to_text().unwrap_or_default();
    text.chars().filter(char::is_ascii_digit).take(14).collect()
}

pub(super) fn leading_digits(name: &str) -> Option<String> {
    let digits: String = name.chars().take_while(char::is_ascii_digit).collect();
    (!digits.is_empty()).then_some(digits)
}

/// The number that is all of the text before the first `_`, without its leading zeros.
pub(super) fn number_before_underscore(name: &str) -> Option<String> {
    let digits = name.split('_').next()?;
    let number = digits.trim_start_matches('0');
    let is_number = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    is_number.then(|| if number.is_empty() { "0" } else { number }.into())
}

/// As [`number_before_underscore`], for a tool whose parser of integers takes a `+`.
pub(super) fn integer_before_underscore(name: &str) -> Option<String> {
    number_before_underscore(name.strip_prefix('+').unwrap_or(name))
}

pub(super) fn by_number(name: &str) -> Vec<SortPart> {
    vec![SortPart::number(&integer_before_underscore(name).unwrap_or_default())]
}
