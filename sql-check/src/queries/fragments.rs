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

    fn value(&self, Column { name: (name, location), value, .. }: &Column) -> Vec<Segment> {
        let identity = format!("{:?} {location:?} {name}", self.0).into();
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

    fn values(&self, columns: &[Column]) -> Option<Vec<Segment>> {
        if columns.is_empty() {
            return Some(self.sql("DEFAULT VALUES"));
        }
        let names: Vec<_> = columns.iter().map(|column| column.name.clone()).collect();
        let values = self.each(",", columns.iter().map(|column| Some(self.value(column))))?;
        Some(
            [self.sql("("), self.columns(&names)?, self.sql(") VALUES ("), values, self.sql(")")]
                .concat(),
        )
    }

    fn equals(&self, column: &Column) -> Option<Vec<Segment>> {
        Some([quoted(fragment::ident, &column.name)?, self.sql("="), self.value(column)].concat())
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
                self.each(",", values.iter().map(|it| Some(self.value(it))))
            }
            ("values", [rows @ Shape::List(_)]) => self.values(&columns_of(rows)?),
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

    pub fn helper(&self, method: &str, arguments: &[Shape]) -> Option<Vec<Segment>> {
        let [Shape::Text(table), rest @ ..] = arguments else { return None };
        let table = quoted(fragment::table, table)?;
        let insert = |rows| {
            let mut values = self.values(&columns_of(rows)?)?;
            // COPY may fill an identity column.
            let keyword = values
                .iter()
                .position(|it| matches!(it, Segment::Text(text, _) if &**text == ") VALUES ("));
            if let Some(at) = keyword.filter(|_| method == "copy_in") {
                values[at] = Segment::made(") OVERRIDING SYSTEM VALUE VALUES (", self.0);
            }
            Some([self.sql("INSERT INTO"), table.clone(), values].concat())
        };
        let parts = match (method, rest) {
            ("insert" | "insert_many" | "copy_in", [rows]) => vec![insert(rows)?],
            // The key is checked in `RETURNING`: in `ON CONFLICT`, the server's error would point
            // at the parenthesis, not at the name.
            ("upsert" | "upsert_many", [row, conflict]) => {
                vec![insert(row)?, self.sql("RETURNING"), self.columns(&texts(conflict)?)?]
            }
            ("update", [Shape::Row(set), Shape::Row(filter)]) => {
                vec![
                    self.sql("UPDATE"),
                    table,
                    self.sql("SET"),
                    self.set(set)?,
                    self.sql("WHERE"),
                    self.matches(filter)?,
                ]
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
        Some(parts.concat())
    }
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

/// Every column that a row, or any row of a list, has.
fn columns_of(rows: &Shape) -> Option<Vec<Column>> {
    match rows {
        Shape::Absent => Some(Vec::new()),
        Shape::Row(names) => Some(names.clone()),
        _ => items(rows)?.try_fold(Vec::new(), |mut all: Vec<Column>, row| {
            for column in columns_of(row)? {
                if all.iter().all(|known| known.name.0 != column.name.0) {
                    all.push(column);
                }
            }
            Some(all)
        }),
    }
}
