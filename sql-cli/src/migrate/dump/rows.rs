//! Writes the rows of a dump in a fixed order, with SQL in place of the values that each build makes
//! afresh.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::fresh::{BuildTime, TimeKind, is_uuid, uuids_in};

/// The `COPY` of pg_dump for one table, or those for all of its partitions.
pub struct Table<'a> {
    /// As in `COPY public.t (a, b) FROM stdin`.
    pub statement: &'a str,
    pub data: Vec<&'a str>,
}

#[derive(Clone, Copy)]
enum Cell<'a> {
    /// In COPY's text format.
    Fixed(&'a str),
    /// With how many microseconds to add, so that times keep their order.
    Time(TimeKind, usize),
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
        let places = places_in_time(own, time);
        for table in own {
            let twin = other.iter().find(|twin| twin.statement == table.statement);
            let rows = sorted_cells(table, twin.map_or(&[], |twin| &twin.data), time, &places);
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

    /// The SQL that fills a table, and the first of its columns that is not the same at each build.
    pub fn write(&mut self, statement: &str) -> (String, Option<usize>) {
        let rows = self.tables.remove(statement).unwrap_or_default();
        let is_unsteady = |cell: &Cell<'_>| match *cell {
            Cell::Unsteady(_) => true,
            Cell::RandomUuid(uuid) => !self.uses.contains_key(uuid),
            _ => false,
        };
        let unsteady = rows.iter().find_map(|row| row.iter().position(is_unsteady));
        let lines: Option<String> = rows.iter().map(|row| copy_line(row)).collect();
        let sql = match lines {
            Some(lines) if lines.is_empty() => lines,
            Some(lines) => format!("{statement};\n{lines}\\.\n"),
            None => rows.iter().map(|row| self.insert(target(statement), row)).collect(),
        };
        (sql, unsteady)
    }

    fn insert(&mut self, target: &str, row: &[Cell<'a>]) -> String {
        let mut sql = String::new();
        let values = row.iter().map(|&cell| match cell {
            Cell::Time(kind, 0) => kind.sql().into(),
            Cell::Time(kind, later) => format!("{} + interval '{later} microseconds'", kind.sql()),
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

fn values<'a>(data: &[&'a str]) -> impl Iterator<Item = impl Iterator<Item = (usize, &'a str)>> {
    data.iter()
        .flat_map(|part| part.split_terminator('\n'))
        .map(|line| line.split('\t').enumerate())
}

/// The columns that have a value of which this is true.
fn columns_where(data: &[&str], test: impl Fn(&str) -> bool) -> HashSet<usize> {
    values(data).flatten().filter(|(_, text)| test(text)).map(|(column, _)| column).collect()
}

/// Those whose times have microseconds. Coarser times are equal or not by chance.
fn fine_columns(table: &Table<'_>, time: &BuildTime) -> HashSet<usize> {
    columns_where(&table.data, |text| {
        let fraction = text.split_once('.').map_or("", |(_, fraction)| fraction);
        fraction.bytes().take_while(u8::is_ascii_digit).count() > 3 && time.kind_of(text).is_some()
    })
}

fn without_zone(time: &str) -> &str {
    time.trim_end_matches("+00")
}

/// The place of each time of the build in the order of all, so that equal ones stay equal.
fn places_in_time<'a>(tables: &[Table<'a>], time: &BuildTime) -> HashMap<&'a str, usize> {
    let mut moments = BTreeSet::new();
    for table in tables {
        let fine = fine_columns(table, time);
        let is_moment = |&(column, text): &(usize, &str)| {
            fine.contains(&column) && time.kind_of(text).is_some()
        };
        moments.extend(
            values(&table.data).flatten().filter(is_moment).map(|(_, text)| without_zone(text)),
        );
    }
    moments.into_iter().zip(0..).collect()
}

/// `other_data` is from a build in another time zone.
fn sorted_cells<'a>(
    table: &Table<'a>,
    other_data: &[&str],
    time: &BuildTime,
    places: &HashMap<&str, usize>,
) -> Vec<Vec<Cell<'a>>> {
    let in_other: HashSet<_> = values(other_data).flatten().collect();
    let with_other_values =
        columns_where(&table.data, |text| text != "\\N" && time.kind_of(text).is_none());
    let in_utc = columns_where(other_data, |text| time.kind_of(text) == Some(TimeKind::Local));
    let fine = fine_columns(table, time);

    let cell = |(column, text): (usize, &'a str)| {
        let is_in_both = in_other.contains(&(column, text));
        let is_among_others = with_other_values.contains(&column);
        let is_by_chance = |kind: TimeKind| match kind {
            // Among other days, today is just one more, as in a calendar.
            TimeKind::Date => is_among_others || (is_in_both && time.is_spelled_out(text)),
            _ => is_among_others && is_in_both,
        };
        let later = || {
            places.get(without_zone(text)).copied().filter(|_| fine.contains(&column)).unwrap_or(0)
        };
        match time.kind_of(text).filter(|&kind| !is_by_chance(kind)) {
            Some(TimeKind::Local) if in_utc.contains(&column) => Cell::Time(TimeKind::Utc, later()),
            Some(kind) => Cell::Time(kind, later()),
            None if is_in_both => Cell::Fixed(text),
            None if is_uuid(text) => Cell::RandomUuid(text),
            None => Cell::Unsteady(text),
        }
    };
    let mut rows: Vec<Vec<_>> = values(&table.data).map(|row| row.map(cell).collect()).collect();
    // Whole numbers sort by their length first.
    let key = |cell: &Cell<'a>| match *cell {
        Cell::Fixed(text) | Cell::Unsteady(text)
            if text.bytes().all(|byte| byte.is_ascii_digit()) =>
        {
            (text.len(), text)
        }
        Cell::Fixed(text) | Cell::Unsteady(text) => (usize::MAX, text),
        _ => (0, ""),
    };
    rows.sort_by(|one, other| one.iter().map(key).cmp(other.iter().map(key)));
    rows
}

/// `None` if the row needs SQL, or ends in space that an editor might trim.
fn copy_line(row: &[Cell<'_>]) -> Option<String> {
    let texts = row.iter().map(|cell| match *cell {
        Cell::Fixed(text) | Cell::Unsteady(text) => Some(text),
        Cell::Time(..) | Cell::RandomUuid(_) => None,
    });
    let line = texts.collect::<Option<Vec<_>>>()?.join("\t");
    (!line.ends_with(char::is_whitespace)).then(|| line + "\n")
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
