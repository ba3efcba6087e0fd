//! Writes a schema, and functions that query it. Each choice in one is also a place for a mistake.

use fastrand::Rng;

use crate::support::seeds::pick;

pub const PRELUDE: &str = r#"
use std::time::SystemTime;
use sqltag::{Result, prelude::*};

type Case = for<'a> fn(&'a dyn Client, &'a Filters) -> std::pin::Pin<Box<dyn Future<Output = Result<()>> + 'a>>;

#[derive(SqlType)]
enum Mood { Glad }

struct Filters { f0: bool, f1: bool, f2: bool, f3: bool, f4: bool, f5: bool, f6: bool, f7: bool, f8: bool, f9: bool, f10: bool, f11: bool }

impl Filters {
    fn of(on: u32) -> Self {
        let [f0, f1, f2, f3, f4, f5, f6, f7, f8, f9, f10, f11] = std::array::from_fn(|bit| on >> bit & 1 == 1);
        Self { f0, f1, f2, f3, f4, f5, f6, f7, f8, f9, f10, f11 }
    }
}

async fn page<T: FromRow>(db: &dyn Client, query: SqlQuery) -> Result<Vec<T>> {
    db.fetch_all(sql!("{..query} LIMIT 99")).await
}

trait Extra: Client {
    async fn every<T: FromRow>(&self, query: SqlQuery) -> Result<Vec<T>> {
        self.fetch_all(query).await
    }
}

impl<C: Client + ?Sized> Extra for C {}
"#;

#[derive(Clone, Copy, PartialEq)]
struct Kind {
    sql: &'static str,
    literal: &'static str,
    rust: &'static str,
    value: &'static str,
}

const fn kind(
    sql: &'static str,
    literal: &'static str,
    rust: &'static str,
    value: &'static str,
) -> Kind {
    Kind { sql, literal, rust, value }
}

const INT: Kind = kind("int", "1", "i32", "1_i32");
const TEXT: Kind = kind("text", "'Glad'", "String", "String::from(\"Glad\")");
const KINDS: [Kind; 9] = [
    INT,
    TEXT,
    kind("bigint", "1", "i64", "1_i64"),
    kind("float8", "1", "f64", "1_f64"),
    kind("bool", "true", "bool", "true"),
    kind("timestamptz", "now()", "SystemTime", "SystemTime::now()"),
    kind("bytea", "'a'", "Vec<u8>", "vec![1_u8]"),
    kind("mood", "'Glad'", "Mood", "Mood::Glad"),
    kind("uuid", "gen_random_uuid()", "uuid::Uuid", "uuid::Uuid::nil()"),
];

#[derive(Clone)]
struct Column {
    name: String,
    kind: Kind,
    is_nullable: bool,
    has_default: bool,
}

/// Two tables, `t` and `u`. Each has a row with values and a row with NULLs, and `t` has a row that
/// `u` lacks.
pub struct Schema {
    pub script: String,
    columns: Vec<Column>,
}

impl Schema {
    pub fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let column = |(index, &kind): (usize, &Kind)| Column {
            name: format!("c{index}"),
            kind,
            is_nullable: if index < 2 { index == 0 } else { random.bool() },
            has_default: index > 1 && random.bool(),
        };
        let columns: Vec<_> = KINDS.iter().chain(&KINDS[..3]).enumerate().map(column).collect();
        let list =
            |part: &dyn Fn(&Column) -> String| Vec::from_iter(columns.iter().map(part)).join(", ");
        let definitions = list(&|it| {
            let default = if it.has_default {
                format!(" DEFAULT {}", it.kind.literal)
            } else {
                String::new()
            };
            format!(
                "{} {}{}{default}",
                it.name,
                it.kind.sql,
                if it.is_nullable { "" } else { " NOT NULL" }
            )
        });
        let full = list(&|it| it.kind.literal.into());
        let sparse = list(&|it| if it.is_nullable { "NULL" } else { it.kind.literal }.into());
        let script = format!(
            "CREATE TYPE mood AS ENUM ('Glad');
             CREATE TABLE t (id int PRIMARY KEY, {definitions}, j jsonb NOT NULL DEFAULT '{{}}', seen date);
             CREATE TABLE u (LIKE t INCLUDING ALL);
             INSERT INTO t VALUES (1, {full}), (2, {sparse}), (3, {full});
             INSERT INTO u SELECT * FROM t WHERE id < 3;
             CREATE VIEW v AS SELECT * FROM t;
             CREATE MATERIALIZED VIEW m AS SELECT * FROM v;
             CREATE FUNCTION f() RETURNS SETOF t LANGUAGE sql AS 'TABLE t';
             CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.seen := now(); RETURN NEW; END';
             CREATE TRIGGER touch BEFORE INSERT OR UPDATE ON t FOR EACH ROW EXECUTE FUNCTION touch();"
        );
        Self { script, columns }
    }
}

pub struct Writer<'a> {
    schema: &'a Schema,
    random: Rng,
    /// How many places for a mistake have been passed.
    places: usize,
    planted: Option<usize>,
    /// The statements that define the values.
    lets: Vec<String>,
}

impl<'a> Writer<'a> {
    /// A right function and a wrong one, which are named after this line and the next.
    pub fn pair(schema: &'a Schema, seed: u64, line: usize) -> [String; 2] {
        let write = |planted, line| {
            let mut writer =
                Self { schema, random: Rng::with_seed(seed), places: 0, planted, lets: Vec::new() };
            let body = if writer.random.u8(..3) == 0 { writer.write() } else { writer.select() };
            let lets = writer.lets.concat();
            let head = format!(
                "#[allow(unused)] async fn case{line}(db: &dyn Client, it: &Filters) -> Result<()>"
            );
            (format!("{head} {{ {lets} {body} Ok(()) }}"), writer.places)
        };
        let (right, places) = write(None, line);
        [right, write(Some(Rng::with_seed(!seed).usize(..places)), line + 1).0]
    }

    /// `right`, unless the mistake is to be here.
    fn either<T>(&mut self, right: T, wrong: T) -> T {
        self.places += 1;
        if self.planted == Some(self.places - 1) { wrong } else { right }
    }

    fn name(&mut self, name: &str) -> String {
        self.either(name.into(), format!("{name}x"))
    }

    fn kind(&mut self, kind: Kind) -> Kind {
        let other = pick(&mut self.random, &KINDS);
        self.either(kind, other)
    }

    fn column(&mut self) -> Column {
        pick(&mut self.random, &self.schema.columns)
    }

    /// The name of a new variable.
    fn value(&mut self, kind: Kind, may_be_none: bool) -> String {
        let (name, Kind { value, rust, .. }) = (format!("v{}", self.lets.len()), self.kind(kind));
        let none = format!("Option::<{rust}>::None");
        let code = if may_be_none {
            pick(&mut self.random, &[value.into(), none])
        } else {
            self.either(value.into(), none)
        };
        self.lets.push(format!("let {name} = {code}; "));
        name
    }

    /// An expression over `a`, and the Rust type that it is read as.
    fn output(&mut self, is_outer: bool) -> (String, String) {
        let column = self.column();
        let (name, is_nullable) = (self.name(&column.name), column.is_nullable || is_outer);
        let Kind { literal, sql, .. } = column.kind;
        let (text, kind, is_nullable) = match self.random.u8(..12) {
            0 => (format!("coalesce(a.{name}, {literal})"), column.kind, false),
            1 => (format!("upper(a.{name}::text) || 'a'"), TEXT, is_nullable),
            2 => (format!("(a.j ->> 'k')::{sql}"), column.kind, true),
            3 => (format!("(SELECT {name} FROM u WHERE u.id = a.id + 1)"), column.kind, true),
            4 => (format!("CASE WHEN a.id = 1 THEN a.{name} END"), column.kind, true),
            5 => (format!("length(concat(a.{name}))"), INT, false),
            6 if column.kind.sql != "bytea" => {
                let element = self.optional(column.kind, column.is_nullable);
                return (
                    format!("(SELECT coalesce(array_agg({name}), ARRAY[]::{sql}[]) FROM t)"),
                    format!("Vec<{element}>"),
                );
            }
            _ => (format!("a.{name}"), column.kind, is_nullable),
        };
        (text, self.optional(kind, is_nullable))
    }

    fn optional(&mut self, kind: Kind, is_nullable: bool) -> String {
        // Only some texts are a label.
        let rust = Some(self.kind(kind).rust)
            .filter(|it| kind != TEXT || *it != "Mood")
            .unwrap_or(kind.rust);
        if is_nullable { self.either(format!("Option<{rust}>"), rust.into()) } else { rust.into() }
    }

    /// A `FROM` that has `a`, and whether each column of `a` may be NULL.
    fn source(&mut self) -> (String, bool) {
        let table = self.name("t");
        let nulls = vec!["NULL"; self.schema.columns.len() + 2].join(", ");
        match self.random.u8(..9) {
            0 => (format!("{table} b LEFT JOIN u a ON a.id = b.id"), true),
            1 => (format!("{table} b JOIN u a ON a.id = b.id"), false),
            2 => (format!("(SELECT * FROM {table} UNION ALL SELECT 9, {nulls}) a"), true),
            3 => (format!("(WITH w AS (TABLE {table}) TABLE w) a"), false),
            4 => (format!("{} a", self.name("v")), false),
            5 => (format!("{} a", self.name("m")), false),
            6 => (format!("{}() a", self.name("f")), true),
            _ => (format!("{table} a"), false),
        }
    }

    /// A condition that each row passes.
    fn condition(&mut self) -> String {
        let column = self.column();
        let (name, value) = (self.name(&column.name), self.value(column.kind, true));
        format!("a.{name} = {{{value}}} OR true")
    }

    fn select(&mut self) -> String {
        let (source, is_outer) = self.source();
        let outputs: Vec<_> = (0..self.random.usize(1..4)).map(|_| self.output(is_outer)).collect();
        let filters = (0..pick(&mut self.random, &[0, 0, 0, 1, 1, 2, 3, 12]))
            .map(|index| format!("it.f{index}.then(|| sql!(\"{}\"))", self.condition()))
            .chain(["Some(sql!(\"true\"))".into()]);
        let filters = Vec::from_iter(filters).join(", ");
        let (mut list, mut fields, mut gets) = (Vec::new(), String::new(), String::new());
        for (index, (text, rust)) in outputs.iter().enumerate() {
            list.push(format!("{text} AS {}", self.name(&format!("o{index}"))));
            fields += &format!("o{index}: {rust}, ");
            gets += &format!("row.get::<{rust}>(\"o{index}\")?; ");
        }
        let key = self.name("id");
        let start = format!(
            "let filter = fragment::and([{filters}]); \
             let (key, direction) = if it.f11 {{ (sql!(\"a.{key}\"), sql!(\"DESC\")) }} else {{ (sql!(\"1\"), sql!(\"\")) }}; \
             let query = sql!(\"SELECT {} FROM {source} WHERE {{..filter}} ORDER BY {{..key}} {{..direction}}\"); \
             #[derive(FromRow)] struct Item {{ {fields} }}",
            list.join(", ")
        );
        let tuple: String = outputs.iter().map(|(_, rust)| format!("{rust}, ")).collect();
        let read = match self.random.u8(..6) {
            0 => format!("db.fetch_all::<({tuple}{})>(query).await?;", self.either("", "i32,")),
            1 => format!("db.fetch_column::<{}>(query).await?;", outputs[0].1),
            2 => "let _: Vec<Item> = page(db, query).await?;".into(),
            3 => "db.every::<Item>(query).await?;".into(),
            4 => format!("for row in db.query(query).await? {{ {gets} }}"),
            _ => "db.fetch_all::<Item>(query).await?;".into(),
        };
        format!("{start} {read}")
    }

    fn write(&mut self) -> String {
        let (form, table) = (self.random.u8(..6), pick(&mut self.random, &["t", "u", "v"]));
        let (table, is_update) = (self.name(table), form < 2);
        let mut cells = vec![("id".to_owned(), "7".to_owned())];
        for column in &self.schema.columns {
            let is_required = !is_update && !column.is_nullable && !column.has_default;
            if if is_required { self.either(true, false) } else { self.random.u8(..4) == 0 } {
                cells.push((self.name(&column.name), self.value(column.kind, column.is_nullable)));
            }
        }
        let list = |part: &dyn Fn(&str, &str) -> String| {
            Vec::from_iter(cells.iter().map(|(name, value)| part(name, value))).join(", ")
        };
        let row = format!("row! {{ {} }}", list(&|name, value| format!("{name}: {value}")));
        let (names, holes) =
            (list(&|name, _| name.into()), list(&|_, value| format!("{{{value}}}")));
        let key = self.either("id", "c0");
        match form {
            0 => format!("db.update({table:?}, {row}, row! {{ id: 1 }}).await?;"),
            1 => {
                let (text, rust) = self.output(false);
                let set = list(&|name, value| format!("{name} = {{{value}}}"));
                format!(
                    "db.fetch_column::<{rust}>(sql!(\"UPDATE {table} a SET {set} WHERE id = 2 RETURNING {text}\")).await?;"
                )
            }
            2 => format!(
                "db.insert({table:?}, {row}).await?.get::<{}>(\"id\")?;",
                self.kind(INT).rust
            ),
            3 => format!("db.upsert({table:?}, {row}, &[{key:?}]).await?;"),
            4 => format!(
                "db.execute(sql!(\"INSERT INTO {table} ({names}) SELECT {holes}\")).await?;"
            ),
            _ => format!(
                "db.execute(sql!(\"INSERT INTO {table} ({names}) VALUES ({holes}) ON CONFLICT ({key}) DO NOTHING\")).await?;"
            ),
        }
    }
}
