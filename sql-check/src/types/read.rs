//! How the rows of a query are read.

use super::rust_type::RustType;
use crate::source::sources::Location;

pub const ACCEPTING: &str = "sqltag: not null";

/// A call of a `fetch_*` method.
#[derive(Clone)]
pub struct Read {
    pub location: Location,
    /// What each row becomes.
    pub item: RustType,
    pub is_first_column: bool,
    /// The columns that a `sqltag: not null` comment names. An empty list means all columns.
    pub accepted: Option<Vec<String>>,
}

impl Read {
    /// From the future that a method returns. `None` if the method is not ours.
    pub fn new<'a>(
        method: &str,
        future: &RustType,
        location: Location,
        lines: impl Iterator<Item = &'a str>,
    ) -> Option<Self> {
        let [output, error] =
            &future.arguments.first().filter(|it| it.is("std", "Result"))?.arguments[..]
        else {
            return None;
        };
        let item = match method {
            _ if !error.is("sqltag", "Error") => None,
            "fetch_one" | "fetch_scalar" => Some(output),
            "fetch_all" | "fetch_column" => output.inside("Vec"),
            "fetch_optional" | "fetch_optional_scalar" => output.inside("Option"),
            _ => output.arguments.first().filter(|_| output.is("sqltag", "TypedStream")),
        };
        let comments: Vec<_> =
            lines.filter_map(|line| Some(line.split_once(ACCEPTING)?.1)).collect();
        // A `(` or `;` ends the names, and starts the user's explanation.
        let lists =
            comments.iter().map(|comment| comment.split(['(', ';']).next().unwrap_or_default());
        let names = lists
            .flat_map(|list| list.split(','))
            .map(|name| name.trim_matches([' ', ':', '`', '"']));
        let accepted = (!comments.is_empty())
            .then(|| names.filter(|name| !name.is_empty()).map(Into::into).collect());
        let is_first_column = method.ends_with("scalar") || method.ends_with("column");
        Some(Self { location, item: item?.clone(), is_first_column, accepted })
    }
}
