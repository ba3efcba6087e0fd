//! Gets the tree of a statement from the server.

use std::sync::{Arc, Mutex, PoisonError};

use sqltag::__private::Description;
use sqltag::observe::{Notice, Observer};
use sqltag::prelude::*;
use sqltag::{Connection, Result};

use super::catalog::Catalog;
use super::conditions::OuterFacts;
use super::null::{Null, ValueNulls};
use super::parts::{PartFacts, Step};
use super::scope::{Context, FULL_JOIN, Scope, output, outputs};
use super::tree::Tree;
use super::writes::{Cause, Unfilled};
use crate::source::files::invalid;

/// A connection on which the server prints the parse tree of each statement.
pub struct Describer {
    db: Connection,
    printed: Printed,
    catalog: Catalog,
}

#[derive(Clone, Default)]
struct Printed(Arc<Mutex<Vec<String>>>);

impl Printed {
    fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl Observer for Printed {
    fn notice(&self, notice: &Notice) {
        if notice.message().starts_with("rewritten parse tree") {
            self.0
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .extend(notice.detail().map(Into::into));
        }
    }
}

/// A prepared statement, whose columns can be asked about.
pub struct Described<'a> {
    pub description: Description,
    /// `Nothing` if the server printed no tree that is seen to be its own.
    tree: Tree,
    /// The statements that rules add to it, or put in its place.
    of_rules: Vec<Tree>,
    catalog: &'a Catalog,
}

impl Describer {
    pub async fn new(pool: &Pool) -> Result<Self> {
        let (db, printed) = (pool.acquire().await?, Printed::default());
        let catalog = Catalog::load(&db).await?;
        pool.observe(printed.clone());
        db.execute(sql!("SET debug_print_rewritten = on; SET debug_pretty_print = off; SET client_min_messages = log")).await?;
        let describer = Self { db, printed, catalog };
        // A server that prints something else must not let every query pass.
        let sample =
            describer.describe(sql!("SELECT count(*), max(oid) FROM pg_catalog.pg_am")).await?;
        if [0, 1].map(|column| sample.null(column, None, &[])) != [Null::Cannot, Null::Can] {
            return Err(invalid(
                "this server does not print a query's tree as PostgreSQL 14 to 18 do, so NULL cannot be \
                 checked: use one of those, with no pooler in between, or leave out `--types`",
            ));
        }
        Ok(describer)
    }

    /// Takes the functions of these names to give no NULL.
    pub fn trust(&mut self, functions: &[String]) -> Result<()> {
        match functions.iter().find(|name| !self.catalog.trust(name)) {
            Some(name) => Err(invalid(format!(
                "`[check] never_null` of sqltag.toml has \"{name}\", and the schema has no such function: write its name alone"
            ))),
            None => Ok(()),
        }
    }

    pub async fn describe(&self, query: SqlQuery) -> Result<Described<'_>> {
        self.printed.take();
        let description = self.db.__describe(query).await?;
        // The driver may have prepared statements of its own since, to look up types. They only read.
        let is_meant = |query: &Tree| {
            let names = outputs(query).into_iter().map(|entry| entry.field("resname").word());
            let writes = query.number("resultRelation").is_some_and(|it| it != 0)
                || query.is("hasModifyingCTE", "true");
            query.is("canSetTag", "true")
                && (writes || names.eq(description.columns.iter().map(|column| &column.name)))
        };
        let is_of_rule = |query: &Tree| query.number("querySource").is_some_and(|it| it != 0);
        let mut printed = self.printed.take().into_iter().rev().map(|text| Tree::parse(&text));
        let queries = printed.find_map(|all| match all {
            Tree::List(all) if all.iter().any(|it| is_meant(it) || is_of_rule(it)) => Some(all),
            _ => None,
        });
        let mut of_rules = queries.unwrap_or_default();
        let tree =
            of_rules.iter().position(is_meant).map_or(Tree::Nothing, |at| of_rules.remove(at));
        Ok(Described { description, tree, of_rules, catalog: &self.catalog })
    }
}

/// In each method, `values` tells of each bound value, and columns are counted from 0.
impl Described<'_> {
    /// Whether `column` can be NULL, in the rows where the column `beside` is not NULL.
    pub fn null(&self, column: usize, beside: Option<usize>, values: &[ValueNulls]) -> Null {
        let not_null = beside.into_iter().map(number).collect();
        let given = OuterFacts { not_null, ..OuterFacts::default() };
        self.in_scope(&self.tree, values, |scope| output(scope, number(column), &given))
    }

    /// What is known of a part of `column`, such as a field of each of its elements. The elements
    /// of a stored array are taken not to be NULL.
    pub fn part(&self, column: usize, path: &[Step], values: &[ValueNulls]) -> PartFacts {
        self.in_scope(&self.tree, values, |scope| scope.part_of_output(number(column), path))
    }

    /// Whether it is a domain with `NOT NULL`.
    pub fn refuses_null(&self, ty: &sqltag::types::Type) -> bool {
        self.catalog.refuses_null(ty)
    }

    pub fn unfilled(&self, values: &[ValueNulls]) -> Vec<Unfilled> {
        let unfilled = |query| self.in_scope(query, values, |scope| scope.unfilled());
        let mut all = unfilled(&self.tree);
        // A rule may have a condition, so nothing that it writes is certain.
        let of_rules = self.of_rules.iter().flat_map(unfilled);
        all.extend(of_rules.map(|it| Unfilled { cause: Cause::MayBeNull, ..it }));
        all
    }

    /// Whether it has something that only the planner can refuse: an `ON CONFLICT` that names an
    /// index, a lock on rows, a `FULL JOIN`, or a write to a materialized view.
    pub fn needs_plan(&self) -> bool {
        self.tree.any(&|node| {
            let written = node.field("rtable").item(node.number("resultRelation").unwrap_or(0));
            node.has("arbiterElems")
                || (node.kind() == "ONCONFLICT" && !node.is("constraint", "0"))
                || node.has("rowMarks")
                || node.is("jointype", FULL_JOIN)
                || written.is("relkind", "m")
        })
    }

    fn in_scope<T>(
        &self,
        query: &Tree,
        values: &[ValueNulls],
        ask: impl FnOnce(Scope<'_>) -> T,
    ) -> T {
        let of_value = |index: usize| values.get(index).copied().unwrap_or(Null::Unknown.into());
        let parameters: Vec<_> =
            self.description.parameters.iter().map(|it| of_value(it.value)).collect();
        let context = Context { catalog: self.catalog, parameters: &parameters };
        ask(Scope::new(&context, None, query))
    }
}

fn number(index: usize) -> i64 {
    i64::try_from(index + 1).unwrap_or_default()
}
