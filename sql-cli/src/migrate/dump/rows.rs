//! Writes the rows of a dump in a fixed order, with SQL in place of the values that each build makes
//! afresh.

use std::collections::{HashMap, HashSet};

use super::fresh::{BuildTime, is_uuid, uuids_in};

/// One `COPY` of pg_dump.
pub struct Table<'a> {
    /// As in `COPY public.t (a, b) FROM stdin`.
    pub statement: &'a str,
    pub data: &'a str,
}

#[derive(Clone, Copy)]
enum Cell<'a> {
    /// In COPY's text format.
    Fixed(&'a str),
    Time(&'static str),
    RandomUuid(&'a str),
    /// It differs between builds, and no SQL is known that makes it.
    Unsteady(&'a str),
}

pub struct RowWriter<'a> {
    /// The sorted rows of each table, by its statement.
    tables: HashMap<&'a str, Vec<Vec<Cell<'a>>>>,
    /// How often each random UUID is a whole value. One that is also a part of something is left out.
    uses: HashMap<&'a str, usize>,
    /// Those that a setting holds so far, with its number.
    numbers: HashMap<&'a str, usize>,
}

impl<'a> RowWriter<'a> {
    /// `other` is the tables of a second build, and `sql` the other statements of this one.
    pub fn new(own: &[Table<'a>], other: &[Table<'_>], sql: &[&str], time: &BuildTime) -> Self {
        let (mut tables, mut uses, mut inside) = (HashMap::new(), HashMap::new(), Vec::new());
        for table in own {
            let twin = other.iter().find(|twin| twin.statement == table.statement);
            let rows = sorted_cells(table, twin.map_or("", |twin| twin.data), time);
            for cell in rows.iter().flatten() {
                match *cell {
                    Cell::RandomUuid(uuid) => *uses.entry(uuid).or_default() += 1,
                    Cell::Unsteady(text) => inside.push(text),
                    _ => {}
                }
            }
            tables.insert(table.statement, rows);
        }
        for uuid in inside.iter().chain(sql).flat_map(|text| uuids_in(text)) {
            uses.remove(uuid);
        }
        Self { tables, uses, numbers: HashMap::new() }
    }

    /// The SQL that fills a table, and whether it is the same at each build.
    pub fn write(&mut self, statement: &str) -> (String, bool) {
        let rows = self.tables.remove(statement).unwrap_or_default();
        let is_steady = rows.iter().flatten().all(|&cell| match cell {
            Cell::Unsteady(_) => false,
            Cell::RandomUuid(uuid) => self.uses.contains_key(uuid),
            _ => true,
        });
        let lines: Option<String> = rows.iter().map(|row| copy_line(row)).collect();
        let sql = match lines {
            Some(lines) if lines.is_empty() => lines,
            Some(lines) => format!("{statement};\n{lines}\\.\n"),
            None => rows.iter().map(|row| self.insert(target(statement), row)).collect(),
        };
        (sql, is_steady)
    }

    fn insert(&mut self, target: &str, row: &[Cell<'a>]) -> String {
        let mut sql = String::new();
        let values = row.iter().map(|&cell| match cell {
            Cell::Time(expression) => expression.into(),
            Cell::RandomUuid(uuid) if self.uses.get(uuid) == Some(&1) => {
                "pg_catalog.gen_random_uuid()".into()
            }
            Cell::RandomUuid(uuid) if self.uses.contains_key(uuid) => {
                self.shared_uuid(uuid, &mut sql)
            }
            Cell::Fixed(text) | Cell::Unsteady(text) | Cell::RandomUuid(text) => literal(text),
        });
        let values = values.collect::<Vec<_>>().join(", ");
        sql + &format!("INSERT INTO {target} OVERRIDING SYSTEM VALUE VALUES ({values});\n")
    }

    /// A key that other rows refer to is made once, by a statement that is added to `before`.
    fn shared_uuid(&mut self, uuid: &'a str, before: &mut String) -> String {
        let next = self.numbers.len() + 1;
        let number = *self.numbers.entry(uuid).or_insert(next);
        let name = format!("'sqltag.uuid_{number}'");
        if number == next {
            *before += &format!(
                "SELECT pg_catalog.set_config({name}, pg_catalog.gen_random_uuid()::text, false);\n"
            );
        }
        format!("pg_catalog.current_setting({name})::uuid")
    }
}

/// The table and the columns of a `COPY`.
pub fn target(statement: &str) -> &str {
    statement.trim_start_matches("COPY ").trim_end_matches(" FROM stdin")
}

fn values(data: &str) -> impl Iterator<Item = impl Iterator<Item = (usize, &str)>> {
    data.split_terminator('\n').map(|line| line.split('\t').enumerate())
}

fn sorted_cells<'a>(table: &Table<'a>, other_data: &str, time: &BuildTime) -> Vec<Vec<Cell<'a>>> {
    let in_other: HashSet<_> = values(other_data).flatten().collect();
    let cell = |(column, text): (usize, &'a str)| match time.expression_for(text) {
        Some(expression) => Cell::Time(expression),
        None if in_other.contains(&(column, text)) => Cell::Fixed(text),
        None if is_uuid(text) => Cell::RandomUuid(text),
        None => Cell::Unsteady(text),
    };
    let mut rows: Vec<Vec<_>> = values(table.data).map(|row| row.map(cell).collect()).collect();
    // Whole numbers sort by their length first.
    let key = |cell: &Cell<'a>| match *cell {
        Cell::Fixed(text) if text.bytes().all(|byte| byte.is_ascii_digit()) => (text.len(), text),
        Cell::Fixed(text) => (usize::MAX, text),
        _ => (0, ""),
    };
    rows.sort_by(|one, other| one.iter().map(key).cmp(other.iter().map(key)));
    rows
}

/// `None` if the row needs SQL.
fn copy_line(row: &[Cell<'_>]) -> Option<String> {
    let texts = row.iter().map(|cell| match *cell {
        Cell::Fixed(text) | Cell::Unsteady(text) => Some(text),
        Cell::Time(_) | Cell::RandomUuid(_) => None,
    });
    Some(texts.collect::<Option<Vec<_>>>()?.join("\t") + "\n")
}

/// An escape string has the escapes that COPY writes, but for `\v`.
fn literal(text: &str) -> String {
    if text == "\\N" {
        return "NULL".into();
    }
    let parts: Vec<_> = text.split("\\\\").map(|part| part.replace("\\v", "\\013")).collect();
    let prefix = if text.contains('\\') { "E" } else { "" };
    format!("{prefix}'{}'", parts.join("\\\\").replace('\'', "''"))
}
