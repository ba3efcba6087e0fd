//! How the rows of a query are read.

use super::rust_type::RustType;
use crate::source::comments::Comment;
use crate::source::sources::Location;

/// A call that turns rows into Rust values.
#[derive(Clone)]
pub struct Read {
    pub location: Location,
    /// What each row, or its one column, becomes.
    pub item: RustType,
    pub columns: Columns,
    /// Whether it reads a `Row`. The program may look at that first, or expect the read to fail.
    pub is_of_row: bool,
    pub comments: Vec<Comment>,
}

#[derive(Clone, PartialEq)]
pub enum Columns {
    All,
    /// Counted from 0.
    At(usize),
    Named(String),
}

/// What a method reads, from the type that it returns. `None` if the method is not ours.
pub fn item_of(method: &str, returned: &RustType) -> Option<RustType> {
    let is_future = method.starts_with("fetch_") || method == "insert_as";
    let result = if is_future { returned.arguments.first()? } else { returned };
    let [output, error] = &result.arguments[..] else { return None };
    let item = match method {
        _ if !result.is("std", "Result") || !error.is("sqltag", "Error") => None,
        "fetch_one" | "fetch_scalar" | "insert_as" | "get" | "from_row" => Some(output),
        "fetch_all" | "fetch_column" | "decode" => output.inside("Vec"),
        "fetch_optional" | "fetch_optional_scalar" => output.inside("Option"),
        _ => output.arguments.first().filter(|_| output.is("sqltag", "TypedStream")),
    };
    item.cloned()
}
