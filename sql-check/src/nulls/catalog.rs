//! What the schema says of tables and functions.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use sqltag::Result;
use sqltag::prelude::*;
use sqltag::types::{Kind, Type};
use sqltag_syntax::Statement;

use super::builtins::{self, GivesNull, TOTAL_OPERATORS};
use super::null::Null;
use super::tree::Tree;

/// The triggers in C that assign only the columns that their arguments name.
const ASSIGNING_ARGUMENTS: [&str; 6] = [
    "autoinc",
    "insert_username",
    "moddatetime",
    "suppress_redundant_updates_trigger",
    "tsvector_update_trigger",
    "tsvector_update_trigger_column",
];

/// Each map is by oid.
pub struct Catalog {
    tables: HashMap<i64, Table>,
    /// The query of each materialized view, and of the views that those may use.
    definitions: HashMap<i64, Tree>,
    functions: HashMap<i64, Function>,
    /// The types whose values are rows.
    row_types: HashSet<i64>,
    /// The domains that have a `NOT NULL` of their own.
    required_types: HashSet<u32>,
}

#[derive(Default)]
pub(super) struct Table {
    pub(super) name: String,
    /// By their numbers.
    pub(super) columns: BTreeMap<i64, TableColumn>,
    /// Those that may change a row on its way in.
    triggers: Vec<Trigger>,
}

#[derive(FromRow)]
pub(super) struct TableColumn {
    pub(super) name: String,
    /// Whether a write must give it a value.
    pub(super) refuses_null: bool,
    /// Whether a partition or a child of its table does.
    pub(super) part_refuses_null: bool,
    pub(super) has_default: bool,
    /// Whether a check is about this column alone.
    pub(super) has_check: bool,
    /// `None` if a domain, a check or a generation expression may rule NULL out, or if its
    /// `NOT NULL` is not seen to hold for every row.
    is_nullable: Option<bool>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Event {
    Insert,
    Update,
}

struct Trigger {
    event: Event,
    /// `None` if it may assign any.
    columns: Option<BTreeSet<String>>,
    /// Whether it may keep the row from being stored, as one does that stores it elsewhere.
    may_skip: bool,
}

pub(super) struct Function {
    name: String,
    is_built_in: bool,
    /// Whether any NULL argument makes its result NULL.
    pub(super) is_strict: bool,
    pub(super) gives_null: GivesNull,
    /// The table whose rows it returns, and the names that its body may test.
    pub(super) rows_of: Option<(i64, BTreeSet<String>)>,
}

impl Catalog {
    pub async fn load(db: &dyn Client) -> Result<Self> {
        let mut tables = tables(db).await?;
        for (table, trigger) in triggers(db).await? {
            tables.entry(table).or_default().triggers.push(trigger);
        }
        let row_types = sql!("SELECT oid FROM pg_catalog.pg_type WHERE typcategory IN ('C', 'P')");
        let required_types = sql!("SELECT oid FROM pg_catalog.pg_type WHERE typnotnull");
        Ok(Self {
            required_types: db.fetch_column::<u32>(required_types).await?.into_iter().collect(),
            tables,
            definitions: definitions(db).await?,
            functions: functions(db).await?,
            row_types: db.fetch_column::<i64>(row_types).await?.into_iter().collect(),
        })
    }

    /// Takes each function of this name to give no NULL. Returns whether there is any.
    pub(super) fn trust(&mut self, name: &str) -> bool {
        let named = self.functions.values_mut().filter(|it| it.name == name);
        named.map(|it| it.gives_null = GivesNull::Never).count() > 0
    }

    pub(super) fn is_row_type(&self, oid: Option<i64>) -> bool {
        oid.is_none_or(|oid| self.row_types.contains(&oid))
    }

    pub(super) fn refuses_null(&self, ty: &Type) -> bool {
        matches!(ty.kind(), Kind::Domain(base) if self.required_types.contains(&ty.oid()) || self.refuses_null(base))
    }

    pub(super) fn table(&self, table: i64) -> Option<&Table> {
        self.tables.get(&table)
    }

    pub(super) fn column(&self, table: i64, number: i64) -> Option<&TableColumn> {
        self.table(table)?.columns.get(&number)
    }

    pub(super) fn definition(&self, view: i64) -> Option<&Tree> {
        self.definitions.get(&view)
    }

    /// The function that an operator, a call, an aggregate or a window stands for.
    pub(super) fn function(&self, node: &Tree) -> &Function {
        let oid = ["opfuncid", "funcid", "aggfnoid", "winfnoid"]
            .iter()
            .find_map(|name| node.number(name));
        self.function_by_oid(oid.unwrap_or_default())
    }

    pub(super) fn function_by_oid(&self, oid: i64) -> &Function {
        static UNKNOWN: Function = Function {
            name: String::new(),
            is_built_in: false,
            is_strict: false,
            gives_null: GivesNull::Unknown,
            rows_of: None,
        };
        self.functions.get(&oid).unwrap_or(&UNKNOWN)
    }

    /// The oids of the functions that give no NULL when no argument is.
    #[cfg(test)]
    pub(super) fn total_functions(&self) -> Vec<i64> {
        let others = [GivesNull::ForMissingKey, GivesNull::Unknown];
        let all = self.functions.iter().filter(|(_, it)| !others.contains(&it.gives_null));
        all.map(|(&oid, _)| oid).collect()
    }

    /// The operands of a node that is NULL if any of them is.
    pub(super) fn strict_operands<'a>(&self, node: &'a Tree) -> Option<&'a [Tree]> {
        match node.kind() {
            "OP" | "FUNC" => self.function(node).is_strict.then(|| node.list("args")),
            "BOOL" if node.is("boolop", "not") => Some(node.list("args")),
            "RELABELTYPE" | "COERCEVIAIO" | "COERCETODOMAIN" | "COLLATE" | "ARRAYCOERCE"
            | "NAMEDARG" => Some(std::slice::from_ref(node.field("arg"))),
            _ => None,
        }
    }
}

impl Function {
    /// Empty unless it is PostgreSQL's own.
    pub(super) fn built_in_name(&self) -> &str {
        if self.is_built_in { &self.name } else { "" }
    }
}

impl Table {
    pub(super) fn has_trigger(&self, event: Event) -> bool {
        self.triggers.iter().any(|trigger| trigger.event == event)
    }

    pub(super) fn trigger_skips(&self, event: Event) -> bool {
        self.triggers.iter().any(|trigger| trigger.event == event && trigger.may_skip)
    }

    pub(super) fn trigger_assigns(&self, event: Event, column: &TableColumn) -> bool {
        let mut fired = self.triggers.iter().filter(|trigger| trigger.event == event);
        fired.any(|it| it.columns.as_ref().is_none_or(|names| names.contains(&column.name)))
    }
}

impl TableColumn {
    pub(super) fn null(&self) -> Null {
        match self.is_nullable {
            Some(true) => Null::Can,
            Some(false) => Null::Cannot,
            None => Null::Unknown,
        }
    }
}

async fn tables(db: &dyn Client) -> Result<HashMap<i64, Table>> {
    #[derive(FromRow)]
    struct Listed {
        oid: i64,
        table: String,
        number: i64,
        #[sqltag(flatten)]
        column: TableColumn,
    }
    let listed: Vec<Listed> = db
        .fetch_all(sql!(
            "WITH RECURSIVE required (oid) AS (
                 SELECT oid FROM pg_catalog.pg_type WHERE typnotnull
                 UNION SELECT t.oid FROM pg_catalog.pg_type t JOIN required r ON r.oid = t.typbasetype
             ), in_part (attrelid, attname, attnotnull) AS (
                 SELECT inhparent, attname, attnotnull
                 FROM pg_catalog.pg_inherits JOIN pg_catalog.pg_attribute ON attrelid = inhrelid WHERE attnum > 0
                 UNION SELECT inhparent, attname, attnotnull FROM pg_catalog.pg_inherits JOIN in_part ON attrelid = inhrelid
             ), parts AS (
                 SELECT attrelid, attname, bool_or(attnotnull) AS some_require, bool_and(attnotnull) AS all_require
                 FROM in_part GROUP BY 1, 2
             ), checks AS (
                 SELECT conrelid, conkey[1] AS attnum, bool_or(contype = 'c') AS has_check,
                        bool_or(conbin::text LIKE '%:nulltesttype 1%') AS tests_null,
                        bool_or(conbin::text LIKE '_NULLTEST :arg _VAR %:nulltesttype 1 %'
                                AND pg_catalog.pg_get_constraintdef(oid) NOT LIKE '%NOT ENFORCED') AS only_tests_null,
                        bool_or(contype = 'n' AND NOT convalidated) AS is_unproved
                 FROM pg_catalog.pg_constraint WHERE cardinality(conkey) = 1 GROUP BY 1, 2
             )
             SELECT c.oid, c.relname AS table, a.attnum AS number, a.attname AS name,
                    (a.attnotnull OR r.oid IS NOT NULL OR k.only_tests_null IS TRUE) AND a.attgenerated = '' AS refuses_null,
                    p.some_require IS TRUE AND a.attgenerated = '' AS part_refuses_null,
                    a.atthasdef OR a.attidentity <> '' OR t.typdefault IS NOT NULL AS has_default,
                    k.has_check IS TRUE OR t.typtype = 'd' AS has_check,
                    CASE WHEN a.attnotnull THEN CASE WHEN k.is_unproved IS NOT TRUE AND p.all_require IS NOT FALSE THEN false END
                         WHEN r.oid IS NULL AND a.attgenerated = '' AND k.tests_null IS NOT TRUE AND t.oid NOT IN (
                             SELECT contypid FROM pg_catalog.pg_constraint WHERE conbin::text LIKE '%:nulltesttype 1%'
                         ) THEN true
                    END AS is_nullable
             FROM pg_catalog.pg_attribute a
             JOIN pg_catalog.pg_class c ON c.oid = a.attrelid
             JOIN pg_catalog.pg_type t ON t.oid = a.atttypid
             LEFT JOIN required r ON r.oid = t.oid
             LEFT JOIN parts p ON p.attrelid = c.oid AND p.attname = a.attname
             LEFT JOIN checks k ON k.conrelid = c.oid AND k.attnum = a.attnum
             WHERE c.relkind IN ('r', 'p') AND a.attnum > 0"
        ))
        .await?;
    let mut tables: HashMap<_, Table> = HashMap::new();
    for Listed { oid, table: name, number, column } in listed {
        let table = tables.entry(oid).or_insert_with(|| Table { name, ..Table::default() });
        table.columns.insert(number, column);
    }
    Ok(tables)
}

/// A write to a table also fires the triggers of its partitions and children.
async fn triggers(db: &dyn Client) -> Result<Vec<(i64, Trigger)>> {
    #[derive(FromRow)]
    struct Listed {
        written: i64,
        on_insert: bool,
        on_update: bool,
        lanname: String,
        proname: String,
        prosrc: String,
        tgargs: Vec<u8>,
    }
    // The bits are `FOR EACH ROW` (1), `BEFORE` (2), `INSERT` (4) and `UPDATE` (16). An update that
    // moves a row inserts it into another partition.
    let listed: Vec<Listed> = db
        .fetch_all(sql!(
            "WITH RECURSIVE fired (written, trigger) AS (
                 SELECT tgrelid, oid FROM pg_catalog.pg_trigger WHERE tgtype & 3 = 3 AND tgenabled <> 'D'
                 UNION SELECT inhparent, trigger FROM fired JOIN pg_catalog.pg_inherits ON inhrelid = written
             )
             SELECT written, tgtype & 4 > 0 AS on_insert,
                    tgtype & 16 > 0 OR (tgtype & 4 > 0 AND written <> tgrelid) AS on_update,
                    lanname, proname, prosrc, tgargs
             FROM fired
             JOIN pg_catalog.pg_trigger t ON t.oid = trigger
             JOIN pg_catalog.pg_proc p ON p.oid = tgfoid
             JOIN pg_catalog.pg_language l ON l.oid = prolang"
        ))
        .await?;
    let mut triggers = Vec::new();
    for Listed { written, on_insert, on_update, lanname, proname, prosrc, tgargs } in listed {
        let columns = match &*lanname {
            "plpgsql" => Statement::whole(&prosrc).assigned_columns(),
            "c" | "internal" if ASSIGNING_ARGUMENTS.contains(&&*proname) => {
                Some(String::from_utf8_lossy(&tgargs).split('\0').map(Into::into).collect())
            }
            _ => None,
        };
        let may_skip = Statement::whole(&prosrc).returns_null();
        for (event, fires) in [(Event::Insert, on_insert), (Event::Update, on_update)] {
            if fires {
                triggers.push((written, Trigger { event, columns: columns.clone(), may_skip }));
            }
        }
    }
    Ok(triggers)
}

async fn definitions(db: &dyn Client) -> Result<HashMap<i64, Tree>> {
    let listed: Vec<(i64, String)> = db
        .fetch_all(sql!(
            "WITH RECURSIVE used (oid) AS (
                 SELECT oid FROM pg_catalog.pg_class WHERE relkind = 'm'
                 UNION SELECT refobjid FROM used
                 JOIN pg_catalog.pg_rewrite r ON ev_class = used.oid
                 JOIN pg_catalog.pg_depend ON objid = r.oid AND classid = r.tableoid
             )
             SELECT ev_class, ev_action::text FROM pg_catalog.pg_rewrite
             WHERE ev_type = '1' AND ev_class IN (TABLE used)"
        ))
        .await?;
    let only_query = |(view, text): (i64, String)| match Tree::parse(&text) {
        Tree::List(mut queries) => Some((view, queries.pop()?)),
        _ => None,
    };
    // A view can be replaced by one that uses itself. Such a ring, and what uses it, is left out.
    let mut waiting: HashMap<_, _> = listed.into_iter().filter_map(only_query).collect();
    let mut definitions = HashMap::new();
    loop {
        let views: HashSet<i64> = waiting.keys().copied().collect();
        let is_waiting = |entry: &Tree| {
            entry.is("inFromCl", "true")
                && entry.number("relid").is_some_and(|it| views.contains(&it))
        };
        definitions.extend(waiting.extract_if(|_, query| !query.any(&is_waiting)));
        if waiting.len() == views.len() {
            return Ok(definitions);
        }
    }
}

async fn functions(db: &dyn Client) -> Result<HashMap<i64, Function>> {
    #[derive(FromRow)]
    struct Listed {
        oid: i64,
        name: String,
        is_built_in: bool,
        is_strict: bool,
        arguments: Vec<u32>,
        is_total: bool,
        table: i64,
        body: Option<String>,
    }
    // Besides the operators that are listed: casts, but for those that give NULL for a JSON null or
    // an infinite time, and whatever a B-tree compares with.
    let total = sql!(
        "SELECT oprcode::oid FROM pg_catalog.pg_operator
         WHERE oprnamespace = 'pg_catalog'::regnamespace AND oprname = ANY({TOTAL_OPERATORS})
           AND oprleft NOT IN (TABLE odd) AND oprright NOT IN (TABLE odd)
         UNION SELECT castfunc FROM pg_catalog.pg_cast JOIN pg_catalog.pg_proc p ON p.oid = castfunc
         WHERE pronamespace = 'pg_catalog'::regnamespace AND castsource NOT IN (TABLE odd)
           AND castsource <> 'jsonb'::regtype
           AND (castsource = casttarget OR casttarget NOT IN ('time'::regtype, 'timetz'::regtype))
         UNION SELECT oprcode::oid FROM pg_catalog.pg_operator o
         JOIN pg_catalog.pg_amop ON amopopr = o.oid
         JOIN pg_catalog.pg_am m ON m.oid = amopmethod AND amname = 'btree'"
    );
    let listed: Vec<Listed> = db
        .fetch_all(sql!(
            "WITH odd AS (SELECT oid FROM pg_catalog.pg_type WHERE typcategory = 'G' OR typname = 'jsonpath')
             SELECT p.oid, proname AS name, pronamespace = 'pg_catalog'::regnamespace AS is_built_in,
                    proisstrict AS is_strict, proargtypes::oid[] AS arguments,
                    proisstrict AND p.oid IN ({..total}) AS is_total, typrelid AS table,
                    CASE WHEN typrelid <> 0 THEN coalesce(pg_catalog.pg_get_function_sqlbody(p.oid), prosrc) END AS body
             FROM pg_catalog.pg_proc p JOIN pg_catalog.pg_type t ON t.oid = prorettype"
        ))
        .await?;
    let mut functions = HashMap::new();
    for Listed { oid, name, is_built_in, is_strict, arguments, is_total, table, body } in listed {
        let gives_null =
            match builtins::gives_null(if is_built_in { &name } else { "" }, &arguments) {
                GivesNull::Unknown if is_total => GivesNull::ForNullArgument,
                known => known,
            };
        let rows_of = body.map(|body| (table, Statement::whole(&body).tested_names()));
        functions.insert(oid, Function { name, is_built_in, is_strict, gives_null, rows_of });
    }
    Ok(functions)
}
