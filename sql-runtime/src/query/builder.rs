//! Writes the queries of the fragments and helpers, straight into one node.

use std::collections::HashMap;

use super::fault::QueryFault;
use super::flatten::push_placeholder;
use super::mark::Mark;
use super::{Node, SqlQuery, Write, check_condition, check_name, table_path};
use crate::error::{CallSite, Error, Fault};
use crate::row::{Column, Row};
use crate::value::{Value, is_composite};

pub(crate) struct Builder {
    text: String,
    marks: Vec<Mark>,
    node: Node,
}

impl Builder {
    pub(crate) fn new(sql: &'static str) -> Self {
        let mut text = String::with_capacity(128);
        text.push_str(sql);
        Self { text, marks: Vec::new(), node: Node::default() }
    }

    pub(crate) fn sql(&mut self, sql: &'static str) -> &mut Self {
        self.text.push_str(sql);
        self
    }

    /// Keeps the first mistake, which becomes the error of whatever runs the query.
    pub(crate) fn fail(&mut self, error: Error) -> &mut Self {
        self.node.error.get_or_insert(error);
        self
    }

    pub(crate) fn fail_if(&mut self, fails: bool, fault: impl Fault) -> &mut Self {
        if fails { self.fail(fault.into_error()) } else { self }
    }

    pub(crate) fn ident(&mut self, name: &str) -> &mut Self {
        if let Err(error) = check_name(name) {
            return self.fail(error);
        }
        self.text.push('"');
        if name.contains('"') {
            self.text.push_str(&name.replace('"', "\"\""));
        } else {
            self.text.push_str(name);
        }
        self.sql("\"")
    }

    pub(crate) fn table(&mut self, name: &str) -> &mut Self {
        if !name.contains(['.', '"']) {
            return self.ident(name);
        }
        match table_path(name) {
            Ok(parts) => self.each(".", &parts, |out, part| out.ident(part)),
            Err(error) => self.fail(error),
        }
    }

    pub(crate) fn idents(&mut self, names: impl IntoIterator<Item: AsRef<str>>) -> &mut Self {
        self.each(", ", names, |out, name| out.ident(name.as_ref()))
    }

    /// Binds a value, which errors call `label`.
    pub(crate) fn value(&mut self, label: &str, value: Value) -> &mut Self {
        if let Some(why) = value.fault() {
            self.fail(QueryFault::InvalidValue { label, why }.into_error());
        }
        let (start, index) = (self.text.len(), self.node.values.len());
        push_placeholder(&mut self.text, index + 1);
        self.marks.push(Mark::value(start, self.text.len(), index));
        self.node.values.push(value);
        self
    }

    pub(crate) fn splice(&mut self, query: SqlQuery) -> &mut Self {
        self.marks.push(Mark::splice(self.text.len(), self.node.children.len()));
        self.node.children.push(Some(query));
        self
    }

    pub(crate) fn each<T>(
        &mut self,
        separator: &'static str,
        items: impl IntoIterator<Item = T>,
        mut write: impl FnMut(&mut Self, T) -> &mut Self,
    ) -> &mut Self {
        for (index, item) in items.into_iter().enumerate() {
            write(self.sql(if index == 0 { "" } else { separator }), item);
        }
        self
    }

    /// `"a" = $1, "b" = $2`
    pub(crate) fn assignments(&mut self, row: Row) -> &mut Self {
        self.each(", ", row.into_columns(), |out, (name, value)| {
            out.ident(&name).sql(" = ").value(&name, value)
        })
    }

    /// `("a" = $1 AND "b" IS NULL)`
    pub(crate) fn conditions(&mut self, row: Row) -> &mut Self {
        self.sql("(").each(" AND ", row.into_columns(), |out, (name, value)| {
            match value.is_null() {
                // `IS NULL` would take a composite whose fields are all NULL.
                true if is_composite(value.ty()) => {
                    out.ident(&name).sql(" IS NOT DISTINCT FROM NULL")
                }
                true => out.ident(&name).sql(" IS NULL"),
                false => out.ident(&name).sql(" = ").value(&name, value),
            }
        });
        self.sql(")")
    }

    /// `("a" = $1) AND (b < $2)`, and `FALSE` if there is nothing to go by.
    pub(crate) fn narrowed(&mut self, filter: Row, conditions: &[SqlQuery]) -> &mut Self {
        if !filter.is_empty() {
            let start = self.node.values.len();
            self.conditions(filter).sql(if conditions.is_empty() { "" } else { " AND " });
            self.node.filters = start..self.node.values.len();
        } else if conditions.is_empty() {
            self.sql("FALSE");
        }
        self.each(" AND ", conditions, |out, condition| match check_condition(condition) {
            Ok(()) => out.sql("(").splice(condition.clone()).sql(")"),
            Err(error) => out.fail(error),
        })
    }

    pub(crate) fn standing_for(&mut self, write: Option<Write>) -> &mut Self {
        self.node.holds_write = write.is_some();
        self.node.write = write.map(Box::new);
        self
    }

    /// The `*` of a helper's `SELECT`, or at the end of its write.
    pub(crate) fn all_columns(&mut self) -> &mut Self {
        self.node.returns_all_columns = true;
        self.sql("*")
    }

    /// What follows `INSERT INTO table` for one row.
    pub(crate) fn row(&mut self, row: Row) -> &mut Self {
        let columns = row.into_columns();
        self.node.values.reserve(columns.len());
        if columns.is_empty() {
            return self.sql("DEFAULT VALUES");
        }
        self.sql("(").idents(columns.iter().map(|(name, _)| name)).sql(") VALUES (");
        self.each(", ", columns, |out, (name, value)| out.value(&name, value)).sql(")")
    }

    /// What follows `INSERT INTO table` for any rows, matched by name.
    pub(crate) fn rows(&mut self, rows: Vec<Row>, overrides_identity: bool) -> &mut Self {
        let rows: Vec<Vec<Column>> = rows.into_iter().map(Row::into_columns).collect();
        let mut names: Vec<String> = Vec::new();
        let mut positions: HashMap<String, usize> = HashMap::new();
        for (name, _) in rows.iter().flatten() {
            if !positions.contains_key(&**name) {
                positions.insert(name.to_string(), names.len());
                names.push(name.to_string());
            }
        }
        if names.is_empty() {
            let count = Value::new(rows.len());
            return self
                .sql("SELECT FROM pg_catalog.generate_series(1, ")
                .value("rows", count)
                .sql(")");
        }
        self.inserted_columns(&names, overrides_identity).sql("VALUES ").each(
            ", ",
            rows,
            |out, row| {
                let mut cells = vec![None; names.len()];
                for (name, value) in row {
                    let twice = cells[positions[&*name]].replace(value).is_some();
                    out.fail_if(twice, QueryFault::DuplicateColumn { name: &name });
                }
                out.sql("(").each(", ", names.iter().zip(cells), |out, (name, cell)| match cell {
                    Some(value) => out.value(name, value),
                    None => out.sql("DEFAULT"),
                });
                out.sql(")")
            },
        )
    }

    /// What stands between an `INSERT`'s table and its rows.
    pub(crate) fn inserted_columns(
        &mut self,
        names: impl IntoIterator<Item: AsRef<str>>,
        overrides_identity: bool,
    ) -> &mut Self {
        self.sql("(").idents(names).sql(if overrides_identity {
            ") OVERRIDING SYSTEM VALUE "
        } else {
            ") "
        })
    }

    /// An escaped constant, which is kept out of errors and logs.
    pub(crate) fn secret(&mut self, text: &str) -> &mut Self {
        self.node.secret = true;
        // `E'…'` reads the same whatever `standard_conforming_strings` is.
        self.sql(if text.contains('\\') { "E'" } else { "'" });
        self.text.push_str(&text.replace('\\', "\\\\").replace('\'', "''"));
        self.sql("'")
    }

    #[track_caller]
    pub(crate) fn finish(&mut self) -> SqlQuery {
        let mut node = std::mem::take(&mut self.node);
        node.text = std::mem::take(&mut self.text).into();
        node.marks = std::mem::take(&mut self.marks).into();
        SqlQuery::from_node(node)
    }

    /// Finishes a helper's statement, whose call site is where its row was built.
    pub(crate) fn finish_at(&mut self, location: Option<CallSite>) -> crate::Result<SqlQuery> {
        self.node.is_helper = true;
        match self.node.error.take() {
            Some(error) => Err(error.at(location)),
            None => Ok(self.finish().written_at(location)),
        }
    }
}
