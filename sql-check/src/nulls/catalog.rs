//! What the schema says of columns and functions.

use std::collections::{HashMap, HashSet};

use sqltag::Result;
use sqltag::prelude::*;

use super::null::Null;
use super::tree::Tree;

pub struct Catalog {
    /// The nullability of each column for which the schema settles it, by table and column number.
    columns: HashMap<(i64, i64), Null>,
    /// The tables whose rows a trigger may change on their way in.
    triggered: HashSet<i64>,
    functions: HashMap<i64, Function>,
}

pub(super) struct Function {
    /// Empty unless it is PostgreSQL's own.
    pub(super) built_in_name: String,
    /// Whether any NULL argument makes its result NULL.
    pub(super) is_strict: bool,
}

impl Catalog {
    pub async fn load(db: &dyn Client) -> Result<Self> {
        // A domain, a check or a generation expression may rule NULL out in a way that is not read here.
        let columns: Vec<(i64, i64, bool)> = db
            .fetch_all(sql!(
                "SELECT a.attrelid, a.attnum, a.attnotnull
                 FROM pg_catalog.pg_attribute a
                 JOIN pg_catalog.pg_class c ON c.oid = a.attrelid
                 JOIN pg_catalog.pg_type t ON t.oid = a.atttypid
                 WHERE c.relkind IN ('r', 'p') AND a.attnum > 0
                   AND (a.attnotnull OR NOT (t.typnotnull OR a.attgenerated <> ''))
                   AND NOT EXISTS (
                       SELECT FROM pg_catalog.pg_constraint k
                       WHERE (k.conrelid = a.attrelid AND k.conkey = ARRAY[a.attnum] OR k.contypid = t.oid)
                         AND CASE WHEN a.attnotnull THEN k.contype = 'n' AND NOT k.convalidated
                                  ELSE k.conbin::text LIKE '%:nulltesttype 1%' END
                   )"
            ))
            .await?;
        // The bits are those of `FOR EACH ROW` and `BEFORE`.
        let triggered = sql!("SELECT tgrelid FROM pg_catalog.pg_trigger WHERE tgtype & 3 = 3");
        let functions: Vec<(i64, String, bool)> = db
            .fetch_all(sql!(
                "SELECT oid, CASE WHEN pronamespace = 'pg_catalog'::regnamespace THEN proname ELSE '' END, proisstrict
                 FROM pg_catalog.pg_proc"
            ))
            .await?;
        let null = |is_not_null| if is_not_null { Null::Cannot } else { Null::Can };
        Ok(Self {
            columns: columns
                .into_iter()
                .map(|(table, number, flag)| ((table, number), null(flag)))
                .collect(),
            triggered: db.fetch_column::<i64>(triggered).await?.into_iter().collect(),
            functions: functions
                .into_iter()
                .map(|(oid, built_in_name, is_strict)| (oid, Function { built_in_name, is_strict }))
                .collect(),
        })
    }

    pub(super) fn column(&self, table: i64, number: i64) -> Null {
        self.columns.get(&(table, number)).copied().unwrap_or(Null::Unknown)
    }

    pub(super) fn has_trigger(&self, table: i64) -> bool {
        self.triggered.contains(&table)
    }

    /// The function that an operator, a call, an aggregate or a window stands for.
    pub(super) fn function(&self, node: &Tree) -> &Function {
        static UNKNOWN: Function = Function { built_in_name: String::new(), is_strict: false };
        let oid = ["opfuncid", "funcid", "aggfnoid", "winfnoid"]
            .iter()
            .find_map(|name| node.number(name));
        oid.and_then(|oid| self.functions.get(&oid)).unwrap_or(&UNKNOWN)
    }

    /// The operands of a node that is NULL if any of them is.
    pub(super) fn strict_operands<'a>(&self, node: &'a Tree) -> Option<&'a [Tree]> {
        match node.kind() {
            "OP" | "FUNC" => self.function(node).is_strict.then(|| node.list("args")),
            "BOOL" if node.is("boolop", "not") => Some(node.list("args")),
            "RELABELTYPE" | "COERCEVIAIO" | "COERCETODOMAIN" | "COLLATE" | "ARRAYCOERCE" => {
                Some(std::slice::from_ref(node.field("arg")))
            }
            _ => None,
        }
    }
}
