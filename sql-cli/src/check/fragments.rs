//! The SQL of the `fragment` functions and of the helpers, given the shapes of their arguments.

use sqltag::{SqlQuery, fragment};

use super::draft::Piece;
use super::source::Place;
use super::value::{Name, Shape};

pub const FUNCTIONS: [&str; 11] = [
    "ident", "table", "columns", "list", "values", "set", "matches", "and", "or", "join", "literal",
];

/// `None` for a name that the library refuses.
fn quoted(quote: impl Fn(String) -> SqlQuery, (name, place): &Name) -> Option<Vec<Piece>> {
    let query = quote(name.clone());
    (!query.text().is_empty()).then(|| vec![Piece::made(query.text(), place)])
}

/// Writes SQL whose own words are blamed on a call.
pub struct Call<'a>(pub &'a Place);

impl Call<'_> {
    fn sql(&self, text: &str) -> Vec<Piece> {
        vec![Piece::made(text, self.0)]
    }

    fn parameter(&self, place: &Place, index: usize) -> Vec<Piece> {
        vec![Piece::Parameter {
            identity: format!("{place:?} {index}").into(),
            place: place.clone(),
        }]
    }

    fn each(
        &self,
        between: &str,
        parts: impl Iterator<Item = Option<Vec<Piece>>>,
    ) -> Option<Vec<Piece>> {
        let parts = parts.collect::<Option<Vec<_>>>().filter(|parts| !parts.is_empty())?;
        Some(parts.join(&Piece::made(between, self.0)))
    }

    fn columns(&self, names: &[Name]) -> Option<Vec<Piece>> {
        self.each(",", names.iter().map(|name| quoted(fragment::ident, name)))
    }

    fn values(&self, names: &[Name]) -> Option<Vec<Piece>> {
        if names.is_empty() {
            return Some(self.sql("DEFAULT VALUES"));
        }
        let values =
            self.each(",", names.iter().map(|(_, place)| Some(self.parameter(place, 0))))?;
        Some(
            [self.sql("("), self.columns(names)?, self.sql(") VALUES ("), values, self.sql(")")]
                .concat(),
        )
    }

    fn set(&self, names: &[Name]) -> Option<Vec<Piece>> {
        let one = |name| {
            Some(
                [quoted(fragment::ident, name)?, self.sql("="), self.parameter(&name.1, 0)]
                    .concat(),
            )
        };
        self.each(",", names.iter().map(one))
    }

    /// Any value may be `None`, and this form fits a column of every type.
    fn matches(&self, names: &[Name]) -> Option<Vec<Piece>> {
        let tests =
            self.each("IS NULL AND", names.iter().map(|name| quoted(fragment::ident, name)))?;
        Some([self.sql("("), tests, self.sql("IS NULL)")].concat())
    }

    pub fn fragment(&self, function: &str, arguments: &[Shape]) -> Option<Vec<Piece>> {
        match (function, arguments) {
            ("ident", [Shape::Text(name)]) => quoted(fragment::ident, name),
            ("table", [Shape::Text(name)]) => quoted(fragment::table, name),
            ("literal", [Shape::Text(text)]) => quoted(fragment::literal, text),
            ("columns", [names]) => self.columns(&texts(names)?),
            ("list", [Shape::List(items)]) => {
                self.each(",", (0..items.len()).map(|at| Some(self.parameter(self.0, at))))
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

    pub fn helper(&self, method: &str, arguments: &[Shape]) -> Option<Vec<Piece>> {
        let [Shape::Text(table), rest @ ..] = arguments else { return None };
        let table = quoted(fragment::table, table)?;
        let insert = |rows| {
            Some(
                [self.sql("INSERT INTO"), table.clone(), self.values(&columns_of(rows)?)?].concat(),
            )
        };
        let parts = match (method, rest) {
            ("insert" | "insert_many", [rows]) => vec![insert(rows)?],
            // In `ON CONFLICT` the server would point at the parenthesis, not at the name.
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

fn texts(list: &Shape) -> Option<Vec<Name>> {
    items(list)?
        .map(|item| if let Shape::Text(name) = item { Some(name.clone()) } else { None })
        .collect()
}

fn present(list: &Shape) -> Option<Vec<Vec<Piece>>> {
    let parts = items(list)?.filter(|item| !matches!(item, Shape::Absent));
    parts
        .map(|item| if let Shape::Sql(pieces) = item { Some(pieces.clone()) } else { None })
        .collect()
}

/// Every column that a row, or any row of a list, has.
fn columns_of(rows: &Shape) -> Option<Vec<Name>> {
    match rows {
        Shape::Absent => Some(Vec::new()),
        Shape::Row(names) => Some(names.clone()),
        _ => items(rows)?.try_fold(Vec::new(), |mut all: Vec<Name>, row| {
            for name in columns_of(row)? {
                if all.iter().all(|known| known.0 != name.0) {
                    all.push(name);
                }
            }
            Some(all)
        }),
    }
}
