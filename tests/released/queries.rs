//! Queries and fragments.

use std::fmt::Debug;
use std::panic::Location;
use std::time::Duration;

use sqltag::fragment::Splice;
use sqltag::{IntoQuery, SqlQuery, ToRow, ToValue, Value, fragment};

fn sql_query() {
    implements!(SqlQuery: IntoQuery + Splice + Clone + PartialEq + Debug);
    implements!(SqlQuery: Send + Sync + Unpin);
    implements!(&SqlQuery: IntoQuery);
    let _: fn(&SqlQuery) -> &str = SqlQuery::text;
    let _: fn(&SqlQuery) -> &[Value] = SqlQuery::values;
    let _: fn(&SqlQuery) -> Option<&'static Location<'static>> = SqlQuery::location;
    let _: fn(SqlQuery, Duration) -> SqlQuery = SqlQuery::timeout;
}

fn sql_query_dangerous_raw(text: impl Into<String>) -> SqlQuery {
    SqlQuery::dangerous_raw(text)
}

fn fragment_ident(name: impl AsRef<str>) -> SqlQuery {
    fragment::ident(name)
}

fn fragment_table(name: impl AsRef<str>) -> SqlQuery {
    fragment::table(name)
}

fn fragment_columns(names: impl IntoIterator<Item: AsRef<str>>) -> SqlQuery {
    fragment::columns(names)
}

fn fragment_list<Via>(values: impl IntoIterator<Item: ToValue<Via>>) -> SqlQuery {
    fragment::list::<Via>(values)
}

fn fragment_values(rows: impl IntoIterator<Item: ToRow>) -> SqlQuery {
    fragment::values(rows)
}

fn fragment_set(row: impl ToRow) -> SqlQuery {
    fragment::set(row)
}

fn fragment_matches(row: impl ToRow) -> SqlQuery {
    fragment::matches(row)
}

fn fragment_and(parts: impl IntoIterator<Item: Splice>) -> SqlQuery {
    fragment::and(parts)
}

fn fragment_or(parts: impl IntoIterator<Item: Splice>) -> SqlQuery {
    fragment::or(parts)
}

fn fragment_join(separator: SqlQuery, parts: impl IntoIterator<Item: Splice>) -> SqlQuery {
    fragment::join(separator, parts)
}

fn fragment_literal(text: impl AsRef<str>) -> SqlQuery {
    fragment::literal(text)
}

fn splices<T: Splice, U: Splice + ?Sized>() {
    implements!(Option<T>: Splice);
    implements!(&U: Splice);
}
