//! The SQL of the `fragment` functions and of the helpers, given the shapes of their arguments.

use sqltag::{SqlQuery, fragment};

use super::draft::Segment;
use super::shape::{Column, Shape, StringLiteral};
use crate::source::sources::Location;

pub const FUNCTIONS: [&str; 11] = [
    "ident", "table", "columns", "list", "values", "set", "matches", "and", "or", "join", "literal",
];

/// `None` for a name that the library refuses.
fn quoted(
    quote: impl Fn(String) -> SqlQuery,
    (name, location): &StringLiteral,
) -> Option<Vec<Segment>> {
    let query = quote(name.clone());
    (!query.text().is_empty()).then(|| vec![Segment::made(query.text(), location)])
}

/// Generates the SQL of a call. Errors in the generated keywords are reported at this location.
pub struct Call<'a>(pub &'a Location);

impl Call<'_> {
    fn sql(&self, text: &str) -> Vec<Segment> {
        vec![Segment::made(text, self.0)]
    }

    fn parameter(&self, index: usize) -> Vec<Segment> {
        vec![Segment::Parameter {
            identity: format!("{:?} {index}", self.0).into(),
            location: self.0.clone(),
            bound: None,
        }]
    }

    /// `row` tells apart the rows that one `row!` or one struct stands for.
    fn value(
        &self,
        Column { name: (name, location), value, .. }: &Column,
        row: usize,
    ) -> Vec<Segment> {
        let identity = format!("{:?} {location:?} {row} {name}", self.0).into();
        vec![Segment::Parameter { identity, location: location.clone(), bound: value.clone() }]
    }

    fn each(
        &self,
        between: &str,
        parts: impl Iterator<Item = Option<Vec<Segment>>>,
    ) -> Option<Vec<Segment>> {
        let parts = parts.collect::<Option<Vec<_>>>().filter(|parts| !parts.is_empty())?;
        Some(parts.join(&Segment::made(between, self.0)))
    }

    fn columns(&self, names: &[StringLiteral]) -> Option<Vec<Segment>> {
        self.each(",", names.iter().map(|name| quoted(fragment::ident, name)))
    }

    /// `keyword` stands between the columns and the rows.
    fn values(&self, rows: &Shape, keyword: &str) -> Option<Vec<Segment>> {
        let rows = rows_of(rows)?;
        let names = names_of(&rows);
        if names.is_empty() {
            return Some(self.sql(if rows.is_empty() {
                "SELECT WHERE false"
            } else {
                "DEFAULT VALUES"
            }));
        }
        let row = |(index, columns): (usize, &&[Column])| {
            let cell = |(name, _): &StringLiteral| {
                let column = columns.iter().find(|column| column.name.0 == *name);
                Some(column.map_or_else(|| self.sql("DEFAULT"), |column| self.value(column, index)))
            };
            Some([self.sql("("), self.each(",", names.iter().map(cell))?, self.sql(")")].concat())
        };
        let rows = self.each(",", rows.iter().enumerate().map(row))?;
        Some(
            [self.sql("("), self.columns(&names)?, self.sql(")"), self.sql(keyword), rows].concat(),
        )
    }

    fn equals(&self, column: &Column) -> Option<Vec<Segment>> {
        Some(
            [quoted(fragment::ident, &column.name)?, self.sql("="), self.value(column, 0)].concat(),
        )
    }

    fn set(&self, columns: &[Column]) -> Option<Vec<Segment>> {
        self.each(",", columns.iter().map(|column| self.equals(column)))
    }

    /// A value of unknown type may be `None`, so it is checked as `IS NULL`, which fits any column.
    fn matches(&self, columns: &[Column]) -> Option<Vec<Segment>> {
        let test = |column: &Column| match column.value.as_ref().and_then(|it| it.stored.as_ref()) {
            Some(_) => self.equals(column),
            None => Some([quoted(fragment::ident, &column.name)?, self.sql("IS NULL")].concat()),
        };
        Some([self.sql("("), self.each("AND", columns.iter().map(test))?, self.sql(")")].concat())
    }

    fn update(&self, table: &[Segment], set: &[Column], filter: &[Column]) -> Option<Vec<Segment>> {
        let start = [self.sql("UPDATE"), table.to_vec(), self.sql("SET"), self.set(set)?].concat();
        Some([start, self.sql("WHERE"), self.matches(filter)?].concat())
    }

    pub fn fragment(&self, function: &str, arguments: &[Shape]) -> Option<Vec<Segment>> {
        match (function, arguments) {
            ("ident", [Shape::Text(name)]) => quoted(fragment::ident, name),
            ("table", [Shape::Text(name)]) => quoted(fragment::table, name),
            ("literal", [Shape::Text(text)]) => quoted(fragment::literal, text),
            ("columns", [names]) => self.columns(&texts(names)?),
            ("list", [Shape::List(items)]) => {
                self.each(",", (0..items.len()).map(|at| Some(self.parameter(at))))
            }
            ("list", [Shape::Row(values)]) => {
                self.each(",", values.iter().map(|it| Some(self.value(it, 0))))
            }
            ("values", [rows @ Shape::List(_)]) => self.values(rows, "VALUES"),
            ("set", [Shape::Row(names)]) => self.set(names),
            ("matches", [Shape::Row(names)]) => self.matches(names),
            ("and" | "or", [parts]) => {
                let parts = present(parts)?;
                if parts.is_empty() {
                    return Some(self.sql("TRUE"));
                }
                let all = self.each(&format!(") {function} ("), parts.into_iter().map(Some))?;
                Some([self.sql("(("), all, self.sql("))")].concat())
            }
            ("join", [Shape::Sql(separator), parts]) => Some(present(parts)?.join(&separator[..])),
            _ => None,
        }
    }

    /// `method` is without its `_returning`.
    pub fn helper(
        &self,
        method: &str,
        returns_rows: bool,
        arguments: &[Shape],
    ) -> Option<Vec<Segment>> {
        let [Shape::Text(table), rest @ ..] = arguments else { return None };
        let table = quoted(fragment::table, table)?;
        let insert = |rows| {
            // COPY may fill an identity column.
            let keyword =
                if method == "copy_in" { "OVERRIDING SYSTEM VALUE VALUES" } else { "VALUES" };
            Some([self.sql("INSERT INTO"), table.clone(), self.values(rows, keyword)?].concat())
        };
        let mut parts = match (method, rest) {
            ("insert" | "insert_as" | "insert_many" | "copy_in", [rows]) => vec![insert(rows)?],
            // The key is named first in a `WITH`: in `ON CONFLICT`, the server's error would point
            // at the parenthesis, not at the name.
            ("upsert" | "upsert_many", [rows, conflict]) => {
                let key = texts(conflict)?;
                let given = names_of(&rows_of(rows)?);
                let mut changed =
                    Vec::from_iter(given.iter().filter(|it| key.iter().all(|own| own.0 != it.0)));
                if changed.is_empty() {
                    changed.extend(key.first());
                }
                let changed = changed.into_iter().map(|name| {
                    let name = quoted(fragment::ident, name)?;
                    Some([name.clone(), self.sql("= EXCLUDED."), name].concat())
                });
                vec![
                    [self.sql("WITH \"?\" AS (SELECT"), self.columns(&key)?, self.sql("FROM")]
                        .concat(),
                    [table.clone(), self.sql(")"), insert(rows)?].concat(),
                    [self.sql("ON CONFLICT ("), self.columns(&key)?, self.sql(") DO UPDATE SET")]
                        .concat(),
                    self.each(",", changed)?,
                ]
            }
            ("update", [Shape::Row(set), Shape::Row(filter)]) => {
                vec![self.update(&table, set, filter)?]
            }
            // Each row is an `update` of its own. All but the last stand in a `WITH`.
            ("update_many", [rows, key]) => {
                let key = texts(key)?;
                let mut updates = Vec::new();
                for row in rows_of(rows)? {
                    let is_key = |column: &Column| key.iter().any(|it| it.0 == column.name.0);
                    let (filter, set): (Vec<_>, Vec<_>) = row.iter().cloned().partition(is_key);
                    updates.push(self.update(&table, &set, &filter)?);
                }
                let last = updates.pop().unwrap_or(
                    [
                        self.sql("SELECT FROM"),
                        table,
                        self.sql("WHERE ROW("),
                        self.columns(&key)?,
                        self.sql(") IS NULL"),
                    ]
                    .concat(),
                );
                let named = updates.into_iter().enumerate().map(|(index, update)| {
                    let start =
                        format!("{} \"?{index}\" AS (", if index == 0 { "WITH" } else { "," });
                    [self.sql(&start), update, self.sql(")")].concat()
                });
                named.chain([last]).collect()
            }
            ("delete", [Shape::Row(filter)]) => {
                vec![self.sql("DELETE FROM"), table, self.sql("WHERE"), self.matches(filter)?]
            }
            ("update_where", [Shape::Row(set), Shape::Sql(condition)]) => {
                let start = [self.sql("UPDATE"), table, self.sql("SET"), self.set(set)?].concat();
                vec![start, self.sql("WHERE ("), condition.clone(), self.sql(")")]
            }
            ("delete_where", [Shape::Sql(condition)]) => {
                vec![
                    self.sql("DELETE FROM"),
                    table,
                    self.sql("WHERE ("),
                    condition.clone(),
                    self.sql(")"),
                ]
            }
            _ => return None,
        };
        parts.extend(returns_rows.then(|| self.sql("RETURNING *")));
        Some(parts.concat())
    }
}

/// For the arguments of an `update_many` that is called at `call`: why its key is refused, and where.
pub fn refused_key(arguments: &[Shape], call: &Location) -> Option<(String, Location)> {
    let [_, rows, key] = arguments else { return None };
    let (rows, key) = (rows_of(rows)?, texts(key)?);
    let is_missing =
        |(name, _): &&StringLiteral| rows.iter().any(|row| row.iter().all(|it| it.name.0 != *name));
    let is_key = |column: &Column| key.iter().any(|it| it.0 == column.name.0);
    if let Some((name, location)) = key.iter().find(is_missing) {
        let message = format!(
            "a row of `update_many` lacks the key's column `{name}`: give each row its key"
        );
        return Some((message, location.clone()));
    }
    let message = if key.is_empty() {
        "`update_many` has no key: name the columns that find a stored row"
    } else if rows.iter().any(|row| row.iter().all(is_key)) {
        "a row of `update_many` has only its key: give it a column to set"
    } else {
        return None;
    };
    Some((message.into(), call.clone()))
}

fn items(list: &Shape) -> Option<impl Iterator<Item = &Shape>> {
    if let Shape::List(items) = list { Some(items.iter()) } else { None }
}

fn texts(list: &Shape) -> Option<Vec<StringLiteral>> {
    items(list)?
        .map(|item| if let Shape::Text(name) = item { Some(name.clone()) } else { None })
        .collect()
}

fn present(list: &Shape) -> Option<Vec<Vec<Segment>>> {
    let parts = items(list)?.filter(|item| !matches!(item, Shape::Absent));
    parts
        .map(|item| if let Shape::Sql(segments) = item { Some(segments.clone()) } else { None })
        .collect()
}

/// The columns of a row, or of each row of a list.
fn rows_of(rows: &Shape) -> Option<Vec<&[Column]>> {
    match rows {
        Shape::Absent => Some(Vec::new()),
        Shape::Row(columns) => Some(vec![columns]),
        _ => Some(items(rows)?.map(rows_of).collect::<Option<Vec<_>>>()?.concat()),
    }
}

/// Every column that any of the rows has.
fn names_of(rows: &[&[Column]]) -> Vec<StringLiteral> {
    let mut names: Vec<StringLiteral> = Vec::new();
    for column in rows.iter().copied().flatten() {
        if names.iter().all(|(known, _)| *known != column.name.0) {
            names.push(column.name.clone());
        }
    }
    names
}
