//! What a statement writes: whether a required column may get NULL, and what `RETURNING` then has.

use super::catalog::{Event, Table, TableColumn};
use super::conditions::{Column, Outcome, own_column};
use super::null::Null;
use super::scope::{INSERT, Scope, UPDATE};
use super::sources::VALUES;
use super::tree::Tree;

/// A `MERGE`'s `WHEN MATCHED`, from PostgreSQL 17 on.
const WHEN_MATCHED: &str = "0";

/// A column that refuses NULL, and that a statement is not seen to give a value.
pub struct Unfilled {
    pub table: String,
    pub column: String,
    pub cause: Cause,
    /// The index of the parameter that it gets.
    pub parameter: Option<usize>,
    pub trigger_may_fill: bool,
    /// Whether only some partitions or children of the table refuse NULL there.
    pub is_only_in_part: bool,
}

/// The certain ones come first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    /// It is left out, and has no default.
    Omitted,
    Null,
    /// As `Omitted`, when a field is `None`.
    MayBeOmitted,
    MayBeNull,
}

impl<'a> Scope<'a> {
    fn written_entry(&self) -> &'a Tree {
        self.entry(self.query.number("resultRelation").unwrap_or(0))
    }

    pub(super) fn written_table(&self) -> Option<&'a Table> {
        self.context.catalog.table(self.written_entry().number("relid")?)
    }

    /// Those of the statement and of its `WITH` queries.
    pub(super) fn unfilled(self) -> Vec<Unfilled> {
        let (query, mut all) = (self.query, Vec::new());
        for cte in query.list("cteList") {
            all.extend(Scope::new(self.context, Some(&self), cte.field("ctequery")).unfilled());
        }
        if self.written_table().is_none() || self.inserts_nothing() {
            return all;
        }
        let scope = self.with_conditions();
        let conflict = query.field("onConflict");
        let on_conflict = scope.assuming(conflict.field("onConflictWhere"), Outcome::True);
        all.extend(scope.unfilled_by(query));
        all.extend(on_conflict.unfilled_in(conflict.list("onConflictSet"), Event::Update));
        for action in query.list("mergeActionList") {
            all.extend(scope.in_merge_action(action).unfilled_by(action));
        }
        all
    }

    /// The `ON` of a `MERGE` holds only for the rows that match. Before PostgreSQL 17, it stands
    /// where a `WHERE` would.
    fn in_merge_action(&self, action: &'a Tree) -> Self {
        let scope = self.assuming(action.field("qual"), Outcome::True);
        if !action.is("matched", "true") && !action.is("matchKind", WHEN_MATCHED) {
            return scope;
        }
        scope
            .assuming(self.query.field("jointree").field("quals"), Outcome::True)
            .assuming(self.query.field("mergeJoinCondition"), Outcome::True)
    }

    /// `INSERT … SELECT WHERE false`, which stands for an empty list of rows.
    fn inserts_nothing(&self) -> bool {
        let source = self.query.field("jointree").field("fromlist").item(1).number("rtindex");
        let rows = self.entry(source.unwrap_or(0)).field("subquery");
        let condition = rows.field("jointree").field("quals");
        !rows.has("targetList") && condition.kind() == "CONST" && !condition.is_true_constant()
    }

    /// `action` is a statement, or an action of a `MERGE`.
    fn unfilled_by(&self, action: &'a Tree) -> Vec<Unfilled> {
        match action.field("commandType").word() {
            INSERT => self.unfilled_in(action.list("targetList"), Event::Insert),
            UPDATE => self.unfilled_in(action.list("targetList"), Event::Update),
            _ => Vec::new(),
        }
    }

    /// The server has added the defaults to `assignments`, and has turned a view into its table.
    fn unfilled_in(&self, assignments: &'a [Tree], event: Event) -> Vec<Unfilled> {
        let Some(table) = self.written_table() else { return Vec::new() };
        let unfilled = |(&number, column): (&i64, &TableColumn)| {
            let (cause, parameter) = match assigned(assignments, number) {
                Some(value) => self.cause(value, event, column)?,
                None => (event == Event::Insert).then_some((Cause::Omitted, None))?,
            };
            Some(Unfilled {
                table: table.name.clone(),
                column: column.name.clone(),
                cause,
                parameter,
                trigger_may_fill: table.trigger_assigns(event, column)
                    || table.trigger_skips(event),
                is_only_in_part: !column.refuses_null,
            })
        };
        // Only a partitioned table passes an insert on.
        let written = self.written_entry();
        let reaches_parts =
            written.is("relkind", "p") || (event == Event::Update && written.is("inh", "true"));
        table
            .columns
            .iter()
            .filter(|(_, it)| it.refuses_null || (reaches_parts && it.part_refuses_null))
            .filter_map(unfilled)
            .collect()
    }

    fn cause(
        &self,
        value: &'a Tree,
        event: Event,
        column: &TableColumn,
    ) -> Option<(Cause, Option<usize>)> {
        let bare = value.without_casts();
        if bare.is("constisnull", "true") {
            return Some((if is_default(bare) { Cause::Omitted } else { Cause::Null }, None));
        }
        if is_default(value) || self.expression(value) == Null::Cannot {
            return None;
        }
        if let Some(bound) = self.parameter(bare) {
            let cause = if bound.is_none {
                Cause::Null
            } else if !bound.skips_none {
                Cause::MayBeNull
            } else if event == Event::Insert && !column.has_default {
                Cause::MayBeOmitted
            } else {
                return None;
            };
            return Some((cause, bare.parameter_index()));
        }
        // The rows of an `INSERT` are a relation, unless there is only one.
        let rows = own_column(bare, 0).filter(|_| self.query.is("commandType", INSERT));
        if let Some((relation, number)) = rows.filter(|_| event == Event::Insert) {
            if self.entry(relation).is("rtekind", VALUES) {
                let rows = self.entry(relation).list("values_lists").iter();
                return rows.filter_map(|row| self.cause(row.item(number), event, column)).min();
            }
            if let Some(source) = self.source_query(relation)
                && let Some(value) = source.output_expression(number)
                && ["CONST", "PARAM"].contains(&value.without_casts().kind())
            {
                return source.cause(value, event, column);
            }
        }
        Some((Cause::MayBeNull, None))
    }

    /// A column of `RETURNING` has what the statement has put there.
    pub(super) fn written_column(&self, column: Column) -> Null {
        let before = Self { is_after_write: false, ..self.clone() };
        let updated = |assignments| {
            before.stored(column.1, Event::Update, || match assigned(assignments, column.1) {
                Some(value) => before.expression(value),
                None => before.column(column),
            })
        };
        if self.query.is("commandType", UPDATE) {
            return updated(self.query.list("targetList"));
        }
        match self.query.field("onConflict").list("onConflictSet") {
            [] => before.excluded_column(column.1),
            assignments => before.excluded_column(column.1).or(updated(assignments)),
        }
    }

    /// A column of the row that an `INSERT` proposes, which an upsert calls `EXCLUDED`.
    pub(super) fn excluded_column(&self, number: i64) -> Null {
        let value = assigned(self.query.list("targetList"), number);
        self.stored(number, Event::Insert, || value.map_or(Null::Can, |it| self.expression(it)))
    }

    /// What a column of the written table holds, after its triggers and its constraint.
    fn stored(&self, number: i64, event: Event, given: impl FnOnce() -> Null) -> Null {
        let table = self.written_table();
        match table.and_then(|table| Some((table, table.columns.get(&number)?))) {
            Some((_, column)) if column.null() != Null::Can => column.null(),
            Some((table, column)) if !table.trigger_assigns(event, column) => given(),
            _ => Null::Unknown,
        }
    }
}

fn assigned(assignments: &[Tree], number: i64) -> Option<&Tree> {
    let is_meant = |it: &&Tree| it.number("resno") == Some(number) && it.is("resjunk", "false");
    Some(assignments.iter().find(is_meant)?.field("expr"))
}

/// Whether no part of an expression is written in the statement, so that it comes from the schema.
fn is_default(value: &Tree) -> bool {
    !value.any(&|it| {
        it.number("location").is_some_and(|at| at >= 0) || ["VAR", "PARAM"].contains(&it.kind())
    })
}
