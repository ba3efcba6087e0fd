//! One query: its joins, its conditions, and where its columns come from.

use std::collections::{BTreeSet, HashMap};

use super::catalog::Catalog;
use super::conditions::{ANY_COLUMN, Column, Conditions, Facts, Outcome};
use super::null::Null;
use super::tree::Tree;

const SELECT: &str = "1";
const UPDATE: &str = "2";
const INSERT: &str = "3";
const DELETE: &str = "4";

const TABLE: &str = "0";
pub(super) const SUBQUERY: &str = "1";
const VALUES: &str = "5";
pub(super) const CTE: &str = "6";

const INNER_JOIN: &str = "0";
const LEFT_JOIN: &str = "1";
pub(super) const FULL_JOIN: &str = "2";
const RIGHT_JOIN: &str = "3";

/// What all queries of one statement share.
pub(super) struct Context<'a> {
    pub(super) catalog: &'a Catalog,
    pub(super) parameters: &'a [Null],
}

/// What the outer query or the caller knows of a query's result, by column number.
#[derive(Default)]
pub(super) struct OuterFacts {
    pub(super) not_null: Vec<i64>,
    pub(super) doubtful: Vec<i64>,
}

#[derive(Clone)]
pub(super) struct Scope<'a> {
    pub(super) context: &'a Context<'a>,
    pub(super) query: &'a Tree,
    pub(super) outer: Option<&'a Scope<'a>>,
    pub(super) facts: Facts,
    /// Whether the outer query tests a column that is an aggregate, a window function or a
    /// subquery.
    pub(super) is_tested_outside: bool,
    /// For each relation on the outer side of a join, whether its row can be missing.
    missing: HashMap<i64, Null>,
    /// Whether the columns of the written table are those of the row as it is stored.
    is_after_write: bool,
}

/// The entries of a query's result.
pub(super) fn outputs(query: &Tree) -> Vec<&Tree> {
    let list = match query.field("commandType").word() {
        SELECT => query.list("targetList"),
        INSERT | UPDATE | DELETE => query.list("returningList"),
        _ => &[],
    };
    list.iter().filter(|entry| entry.is("resjunk", "false")).collect()
}

/// Whether a column of a query's result, counted from 1, can be NULL.
pub(super) fn output(
    context: &Context<'_>,
    outer: Option<&Scope<'_>>,
    query: &Tree,
    number: i64,
    given: &OuterFacts,
) -> Null {
    let entries = outputs(query);
    let entry = |number: i64| entries.iter().find(|entry| entry.number("resno") == Some(number));
    let Some(wanted) = entry(number) else { return Null::Unknown };
    if given.not_null.contains(&number) {
        return Null::Cannot;
    }
    let mut scope = Scope::new(context, outer, query);
    let null = if query.has("setOperations") {
        let null = scope.set_operation(query.field("setOperations"), number);
        // The outer query's conditions may rule out a whole side of the set operation.
        if given.not_null.is_empty() && given.doubtful.is_empty() { null } else { null.doubted() }
    } else if query.has("groupingSets") {
        let null = scope.with_conditions().in_grouping_sets(wanted);
        if given.not_null.is_empty() { null } else { null.doubted() }
    } else {
        let expressions = |numbers: &'_ [i64]| -> Vec<_> {
            numbers.iter().filter_map(|&number| Some(entry(number)?.field("expr"))).collect()
        };
        scope.learn_from_reader(&expressions(&given.not_null), &expressions(&given.doubtful));
        Scope { is_after_write: true, ..scope.with_conditions() }.expression(wanted.field("expr"))
    };
    if given.doubtful.contains(&number) { null.doubted() } else { null }
}

/// Whether it gives one row, whatever the tables hold.
pub(super) fn has_one_row(query: &Tree) -> bool {
    let tree = query.field("jointree");
    let may_have_none =
        ["groupClause", "groupingSets", "havingQual", "limitOffset", "limitCount", "setOperations"];
    query.is("commandType", SELECT)
        && query.is("hasTargetSRFs", "false")
        && !may_have_none.iter().any(|name| query.has(name))
        && (query.is("hasAggs", "true") || !(tree.has("fromlist") || tree.has("quals")))
}

impl<'a> Scope<'a> {
    pub(super) fn new(
        context: &'a Context<'a>,
        outer: Option<&'a Scope<'a>>,
        query: &'a Tree,
    ) -> Self {
        let (facts, missing) = Default::default();
        Self {
            context,
            query,
            outer,
            facts,
            missing,
            is_tested_outside: false,
            is_after_write: false,
        }
    }

    pub(super) fn conditions(&self) -> Conditions<'a> {
        Conditions { catalog: self.context.catalog, query: self.query }
    }

    fn learn_from_reader(&mut self, not_null: &[&Tree], doubtful: &[&Tree]) {
        let conditions = self.conditions();
        // `RETURNING` gives the new row, while the statement's own conditions were about the old
        // row.
        let is_written =
            self.query.is("commandType", UPDATE) || self.query.is("commandType", INSERT);
        for expression in not_null.iter().filter(|_| !is_written) {
            conditions.learn(&mut self.facts, expression, Outcome::NotNull);
        }
        for expression in doubtful.iter().chain(not_null.iter().filter(|_| is_written)) {
            conditions.add_columns(expression, 0, &mut self.facts.doubtful);
        }
        let is_computed = |node: &Tree| ["AGGREF", "SUBLINK", "WINDOWFUNC"].contains(&node.kind());
        self.is_tested_outside = not_null.iter().chain(doubtful).any(|it| it.any(&is_computed));
    }

    /// Adds what `WHERE`, `HAVING` and the joins say.
    pub(super) fn with_conditions(mut self) -> Self {
        if !self.query.has("groupingSets") {
            self.conditions().learn(&mut self.facts, self.query.field("havingQual"), Outcome::True);
        }
        self.walk_joins(self.query.field("jointree"));
        self
    }

    /// A copy of this scope in which `condition` has the outcome `known`.
    pub(super) fn assuming(&self, condition: &Tree, known: Outcome) -> Self {
        let mut scope = self.clone();
        if self.is_after_write && !self.query.is("commandType", SELECT) {
            self.conditions().add_columns(condition, 0, &mut scope.facts.doubtful);
            return scope;
        }
        self.conditions().learn(&mut scope.facts, condition, known);
        self.conditions().add_columns(condition, 0, &mut scope.facts.doubtful);
        scope.missing.clear();
        scope.with_conditions()
    }

    /// Learns the join conditions, and which relations can be missing. A condition that needs a
    /// column of the nullable side makes an outer join an inner join.
    fn walk_joins(&mut self, node: &Tree) {
        let (left, right) = (node.field("larg"), node.field("rarg"));
        let sides = match node.field("jointype").word() {
            "" | INNER_JOIN => [(left, false), (right, false)],
            LEFT_JOIN => [(left, false), (right, !self.always_matches(node))],
            RIGHT_JOIN => [(left, true), (right, false)],
            _ => [(left, true), (right, true)],
        };
        let has_any = |side, columns: &BTreeSet<Column>| {
            relations(side).iter().any(|&relation| columns.contains(&(relation, ANY_COLUMN)))
        };
        let sides =
            sides.map(|(side, is_outer)| (side, is_outer && !has_any(side, &self.facts.not_null)));
        if sides.iter().all(|(_, may_be_missing)| !may_be_missing) {
            self.conditions().learn(&mut self.facts, node.field("quals"), Outcome::True);
        }
        for (side, may_be_missing) in sides {
            if may_be_missing {
                let null =
                    if has_any(side, &self.facts.doubtful) { Null::Unknown } else { Null::Can };
                self.missing.extend(relations(side).into_iter().map(|relation| (relation, null)));
            } else if side.kind() == "JOIN" {
                self.walk_joins(side);
            }
        }
        node.list("fromlist").iter().for_each(|item| self.walk_joins(item));
    }

    /// `LEFT JOIN LATERAL (SELECT count(*) …) ON true`
    fn always_matches(&self, join: &Tree) -> bool {
        let entry = self.entry(join.field("rarg").number("rtindex").unwrap_or(0));
        join.field("rarg").kind() == "RANGETBLREF"
            && join.field("quals").is_true_constant()
            && has_one_row(entry.field("subquery"))
    }

    fn entry(&self, relation: i64) -> &'a Tree {
        self.query.field("rtable").item(relation)
    }

    pub(super) fn column(&self, column: Column) -> Null {
        let is_written =
            self.is_after_write && self.query.number("resultRelation") == Some(column.0);
        if is_written && !self.query.is("commandType", DELETE) {
            let null = self.written_column(column);
            return if self.facts.doubtful.contains(&column) { null.doubted() } else { null };
        }
        if self.facts.not_null.contains(&column) {
            return Null::Cannot;
        }
        if let Some(alias) = self.conditions().alias(column) {
            return self.expression(alias);
        }
        let missing = self.missing.get(&column.0).copied().unwrap_or(Null::Cannot);
        let null = missing.or(self.source_column(column));
        let is_doubtful = [column, (column.0, 0)].iter().any(|it| self.facts.doubtful.contains(it));
        if is_doubtful { null.doubted() } else { null }
    }

    fn source_column(&self, (relation, number): Column) -> Null {
        let entry = self.entry(relation);
        let own = |columns: &BTreeSet<Column>| {
            columns
                .range((relation, 1)..(relation + 1, ANY_COLUMN))
                .map(|column| column.1)
                .collect()
        };
        let given =
            OuterFacts { not_null: own(&self.facts.not_null), doubtful: own(&self.facts.doubtful) };
        match entry.field("rtekind").word() {
            // The whole row, or a system column.
            TABLE | SUBQUERY if number <= 0 => Null::Cannot,
            TABLE => self.context.catalog.column(entry.number("relid").unwrap_or(0), number),
            SUBQUERY => output(self.context, Some(self), entry.field("subquery"), number, &given),
            VALUES => {
                let rows = entry.list("values_lists").iter();
                let null = Null::of_any(rows.map(|row| self.expression(row.item(number))));
                if self.facts.tested.contains(&(relation, ANY_COLUMN)) {
                    null.doubted()
                } else {
                    null
                }
            }
            CTE if entry.is("self_reference", "false") => {
                let Some(owner) = self.level(entry.number("ctelevelsup")) else {
                    return Null::Unknown;
                };
                let mut all = owner.query.list("cteList").iter();
                let Some(cte) = all.find(|cte| cte.field("ctename") == entry.field("ctename"))
                else {
                    return Null::Unknown;
                };
                output(self.context, Some(owner), cte.field("ctequery"), number, &given)
            }
            _ => Null::Unknown,
        }
    }

    /// The scope that is so many queries further out.
    pub(super) fn level(&self, up: Option<i64>) -> Option<&Self> {
        (0..up?).try_fold(self, |scope, _| scope.outer)
    }

    /// A column of `RETURNING` has what the statement has put there.
    fn written_column(&self, column: Column) -> Null {
        let table = self.entry(column.0).number("relid").unwrap_or(0);
        let stored = self.source_column(column);
        if stored != Null::Can || self.context.catalog.has_trigger(table) {
            return stored.doubted();
        }
        let before = Self { is_after_write: false, ..self.clone() };
        let assigned = |list: &[Tree]| {
            let entry = list
                .iter()
                .find(|it| it.number("resno") == Some(column.1) && it.is("resjunk", "false"));
            entry.map(|entry| before.expression(entry.field("expr")))
        };
        let set = assigned(self.query.list("targetList"));
        let on_conflict = self.query.field("onConflict").list("onConflictSet");
        if self.query.is("commandType", UPDATE) {
            set.unwrap_or_else(|| before.column(column))
        } else if on_conflict.is_empty() {
            set.unwrap_or(Null::Can)
        } else {
            set.unwrap_or(Null::Can).or(assigned(on_conflict).map_or(Null::Can, Null::doubted))
        }
    }

    fn set_operation(&self, node: &Tree, number: i64) -> Null {
        if let Some(relation) = node.number("rtindex") {
            return self.source_column((relation, number));
        }
        let [left, right] =
            ["larg", "rarg"].map(|side| self.set_operation(node.field(side), number));
        match node.field("op").word() {
            // `UNION`, `INTERSECT` and `EXCEPT`.
            "1" => left.or(right),
            "2" => left.and(right),
            "3" if right == Null::Cannot => left,
            "3" => left.doubted(),
            _ => Null::Unknown,
        }
    }

    /// In the rows of totals, what is grouped by is NULL, whatever it is made of.
    fn in_grouping_sets(&self, entry: &Tree) -> Null {
        let is_rolled_up = |set: &Tree| {
            let names_it =
                |node: &Tree| node.list("content").contains(entry.field("ressortgroupref"));
            // `ROLLUP` or `CUBE`.
            (set.is("kind", "2") || set.is("kind", "3")) && set.any(&names_it)
        };
        match entry.field("expr").kind() {
            "AGGREF" => self.expression(entry.field("expr")),
            _ if self.query.has("havingQual") => Null::Unknown,
            _ if self.query.list("groupingSets").iter().any(is_rolled_up) => Null::Can,
            _ => Null::Unknown,
        }
    }
}

/// The relations that a part of `FROM` has.
fn relations(node: &Tree) -> Vec<i64> {
    match node.kind() {
        "JOIN" => [relations(node.field("larg")), relations(node.field("rarg"))].concat(),
        _ => node.number("rtindex").into_iter().collect(),
    }
}
