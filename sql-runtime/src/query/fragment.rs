//! Pieces of SQL whose shape is known only at run time. Splice them with `{..piece}`.
//!
//! None of these fails or panics. Bad input travels inside the query, and is the error of
//! whatever runs it.
//!
//! ```
//! use sqltag::{fragment, row, sql};
//!
//! let table = fragment::table("audit.events");
//! let filter = fragment::matches(row! { kind: "login", user_id: None });
//! assert_eq!(
//!     sql!("SELECT * FROM {..table} WHERE {..filter}").text(),
//!     r#"SELECT * FROM "audit"."events" WHERE ("kind" = $1 AND "user_id" IS NULL)"#,
//! );
//! ```

use super::fault::QueryFault;
pub use super::template::Splice;
use super::{Builder, SqlQuery};
use crate::row::{Row, ToRow};
use crate::value::ToValue;

/// One quoted identifier, never split at a dot. Refused if it is empty, holds NUL, or has more
/// than 63 bytes.
///
/// ```
/// assert_eq!(sqltag::fragment::ident("v1.2 \"new\"").text(), r#""v1.2 ""new""""#);
/// ```
#[track_caller]
pub fn ident(name: impl AsRef<str>) -> SqlQuery {
    Builder::new("").ident(name.as_ref()).finish()
}

/// `table` or `schema.table`, each part quoted as written. Double quotes protect a dot.
///
/// ```
/// assert_eq!(sqltag::fragment::table(r#"app."v1.2""#).text(), r#""app"."v1.2""#);
/// ```
#[track_caller]
pub fn table(name: impl AsRef<str>) -> SqlQuery {
    Builder::new("").table(name.as_ref()).finish()
}

/// Quoted names with commas between them. Refused if there are none.
///
/// ```
/// assert_eq!(sqltag::fragment::columns(["a", "b"]).text(), r#""a", "b""#);
/// ```
#[track_caller]
pub fn columns(names: impl IntoIterator<Item: AsRef<str>>) -> SqlQuery {
    let mut names = names.into_iter().peekable();
    Builder::new("")
        .fail_if(names.peek().is_none(), QueryFault::EmptyColumns)
        .idents(names)
        .finish()
}

/// Bound values with commas between them. Refused if there are none.
///
/// To test membership, prefer `= ANY({values})`: it takes an empty list, and is one prepared
/// statement for every length.
///
/// ```
/// assert_eq!(sqltag::fragment::list([10, 20]).text(), "$1, $2");
/// ```
#[track_caller]
pub fn list<Via>(values: impl IntoIterator<Item: ToValue<Via>>) -> SqlQuery {
    let mut values = values.into_iter().peekable();
    Builder::new("")
        .fail_if(values.peek().is_none(), QueryFault::EmptyList)
        .each(", ", values, |out, value| out.value("list", value.to_value()))
        .finish()
}

/// The columns and rows of an `INSERT`. Rows are matched by name, and a column that one lacks
/// gets its default. Refused if there are no rows.
///
/// ```
/// use sqltag::{fragment, row};
///
/// let values = fragment::values([row! { a: 1, b: 2 }, row! { a: 3 }]);
/// assert_eq!(values.text(), r#"("a", "b") VALUES ($1, $2), ($3, DEFAULT)"#);
/// ```
#[track_caller]
pub fn values(rows: impl IntoIterator<Item: ToRow>) -> SqlQuery {
    let rows: Vec<Row> = rows.into_iter().map(ToRow::__into_row).collect();
    Builder::new("").fail_if(rows.is_empty(), QueryFault::EmptyValues).rows(rows, false).finish()
}

/// The assignments of an `UPDATE`. Refused if the row is empty.
///
/// ```
/// let set = sqltag::fragment::set(sqltag::row! { a: 1, b: None });
/// assert_eq!(set.text(), r#""a" = $1, "b" = $2"#);
/// ```
#[track_caller]
pub fn set(row: impl ToRow) -> SqlQuery {
    let row = row.__into_row();
    Builder::new("").fail_if(row.is_empty(), QueryFault::EmptySet).assignments(row).finish()
}

/// A condition that every column equals its value, with `IS NULL` for a NULL. Refused if the row
/// is empty, since that would match everything.
///
/// ```
/// let matches = sqltag::fragment::matches(sqltag::row! { a: 1, b: None });
/// assert_eq!(matches.text(), r#"("a" = $1 AND "b" IS NULL)"#);
/// ```
#[track_caller]
pub fn matches(row: impl ToRow) -> SqlQuery {
    let row = row.__into_row();
    Builder::new("").fail_if(row.is_empty(), QueryFault::EmptyMatches).conditions(row).finish()
}

/// All of the conditions, or `TRUE` for none. A `None` is left out.
///
/// ```
/// use sqltag::{fragment, sql};
///
/// let both = fragment::and([Some(sql!("a OR b")), None, Some(sql!("c"))]);
/// assert_eq!(both.text(), "((a OR b) AND (c))");
/// ```
#[track_caller]
pub fn and(parts: impl IntoIterator<Item: Splice>) -> SqlQuery {
    combine(") AND (", "TRUE", parts)
}

/// Any of the conditions, or `FALSE` for none. A `None` is left out.
///
/// ```
/// use sqltag::{fragment, sql};
///
/// assert_eq!(fragment::or([sql!("a"), sql!("b")]).text(), "((a) OR (b))");
/// ```
#[track_caller]
pub fn or(parts: impl IntoIterator<Item: Splice>) -> SqlQuery {
    combine(") OR (", "FALSE", parts)
}

#[track_caller]
fn combine(
    between: &'static str,
    neutral: &'static str,
    parts: impl IntoIterator<Item: Splice>,
) -> SqlQuery {
    let mut parts = parts.into_iter().filter_map(|part| part.to_splice()).peekable();
    if parts.peek().is_none() {
        return Builder::new(neutral).finish();
    }
    Builder::new("((").each(between, parts, Builder::splice).sql("))").finish()
}

/// The parts with `separator` between them. A `None` is left out.
///
/// ```
/// use sqltag::{fragment, sql};
///
/// let union = fragment::join(sql!(" UNION "), [sql!("SELECT 1"), sql!("SELECT 2")]);
/// assert_eq!(union.text(), "SELECT 1 UNION SELECT 2");
/// ```
#[track_caller]
pub fn join(separator: SqlQuery, parts: impl IntoIterator<Item: Splice>) -> SqlQuery {
    let mut out = Builder::new("");
    for (index, part) in parts.into_iter().filter_map(|part| part.to_splice()).enumerate() {
        if index > 0 {
            out.splice(separator.clone());
        }
        out.splice(part);
    }
    out.finish()
}

/// An escaped string constant, for statements that take no parameters, such as
/// `CREATE ROLE … PASSWORD`. Errors, spans and observers show stars in its place. It is still
/// part of the text, which the server and the driver's debug log may record.
///
/// ```
/// assert_eq!(sqltag::fragment::literal("it's").text(), "'it''s'");
/// ```
#[track_caller]
pub fn literal(text: impl AsRef<str>) -> SqlQuery {
    let text = text.as_ref();
    Builder::new("").fail_if(text.contains('\0'), QueryFault::NulInLiteral).secret(text).finish()
}
