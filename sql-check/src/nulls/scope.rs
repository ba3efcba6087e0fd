//! One query: its joins, its conditions, and its result.

use std::collections::{BTreeSet, HashMap};

use super::catalog::Catalog;
use super::conditions::{ANY_COLUMN, Column, Conditions, Facts, Outcome, OuterFacts, own_column};
use super::evaluate::{Evaluated, Evaluator};
use super::null::{Null, ValueNulls};
use super::tree::Tree;

pub(super) const SELECT: &str = "1";
pub(super) const UPDATE: &str = "2";
pub(super) const INSERT: &str = "3";
const DELETE: &str = "4";

const INNER_JOIN: &str = "0";
const LEFT_JOIN: &str = "1";
pub(super) const FULL_JOIN: &str = "2";
const RIGHT_JOIN: &str = "3";

/// What all queries of one statement share.
pub(super) struct Context<'a> {
    pub(super) catalog: &'a Catalog,
    pub(super) parameters: &'a [ValueNulls],
}

#[derive(Clone)]
pub(super) struct Scope<'a> {
    pub(super) context: &'a Context<'a>,
    pub(super) query: &'a Tree,
    pub(super) outer: Option<&'a Scope<'a>>,
    pub(super) facts: Facts<'a>,
    /// Whether the outer query tests a column that is an aggregate, a window function or a
    /// subquery.
    pub(super) is_tested_outside: bool,
    /// For each relation on the outer side of a join, whether its row can be missing.
    pub(super) missing: HashMap<i64, Null>,
    /// Whether the columns of the written table are those of the row as it is stored.
    pub(super) is_after_write: bool,
    /// Whether it is a `WITH` query that refers to itself.
    pub(super) is_recursive: bool,
    /// For such a query, the column that is being judged.
    pub(super) proving: Option<i64>,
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
pub(super) fn output<'a>(mut scope: Scope<'a>, number: i64, given: &OuterFacts<'a>) -> Null {
    let query = scope.query;
    let Some(wanted) = scope.output_entry(number) else { return Null::Unknown };
    if given.not_null.contains(&number) {
        return Null::Cannot;
    }
    let null = if scope.is_recursive {
        // The outer conditions do not hold for the rows that lead to the final ones.
        scope.proving = Some(number);
        let null = scope.set_operation(query.field("setOperations"), number, &Default::default());
        if given.not_null.is_empty() && given.doubtful.is_empty() { null } else { null.doubted() }
    } else if query.has("setOperations") {
        scope.set_operation(query.field("setOperations"), number, given)
    } else if query.has("groupingSets") {
        let null = scope.with_conditions().in_grouping_sets(wanted);
        if given.not_null.is_empty() { null } else { null.doubted() }
    } else {
        let passing = scope.passing(given);
        scope.learn_from_reader(given);
        let scope = Scope { is_after_write: true, ..scope.with_conditions() };
        scope.expression(wanted.field("expr")).and(passing)
    };
    if given.doubtful.contains(&number) { null.doubted() } else { null }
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
            is_recursive: false,
            proving: None,
        }
    }

    fn output_entry(&self, number: i64) -> Option<&'a Tree> {
        outputs(self.query).into_iter().find(|entry| entry.number("resno") == Some(number))
    }

    pub(super) fn output_expression(&self, number: i64) -> Option<&'a Tree> {
        Some(self.output_entry(number)?.field("expr"))
    }

    /// Whether the constants of its result can pass the outer query's conditions. Those often pick
    /// one side of a `UNION` by such a constant.
    fn passing(&self, given: &OuterFacts<'a>) -> Null {
        let constant = |number: &i64| {
            self.output_expression(*number).filter(|it| it.without_casts().kind() == "CONST")
        };
        let mut not_null = given.not_null.iter().filter_map(constant);
        if not_null.any(|it| it.is("constisnull", "true")) {
            return Null::Cannot;
        }
        let mut passing = Null::Can;
        for (number, filter) in &given.filters {
            let Some(constant) = constant(number) else { continue };
            let catalog = self.context.catalog;
            let (variable, has_known) = (&|_| Evaluated::NotUnderstood, &|_: &Tree| true);
            let value = Evaluator { catalog, variable, has_known }.value(constant);
            let evaluator = Evaluator { catalog, variable: &|_| value, has_known };
            passing = passing.and(match filter.and_then(|it| evaluator.value(it).is_true()) {
                Some(true) => Null::Can,
                Some(false) => Null::Cannot,
                None => Null::Unknown,
            });
        }
        passing
    }

    pub(super) fn conditions(&self) -> Conditions<'a> {
        Conditions { catalog: self.context.catalog, query: self.query }
    }

    fn learn_from_reader(&mut self, given: &OuterFacts<'a>) {
        let conditions = self.conditions();
        let [not_null, doubtful] = [&given.not_null, &given.doubtful].map(|numbers| {
            Vec::from_iter(numbers.iter().filter_map(|&it| self.output_expression(it)))
        });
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
        self.is_tested_outside = not_null.iter().chain(&doubtful).any(|it| it.any(&is_computed));
        for &(number, filter) in given.filters.iter().filter(|_| !is_written) {
            let Some(expression) = self.output_expression(number) else { continue };
            let mut columns = BTreeSet::new();
            conditions.add_columns(expression, 0, &mut columns);
            let same = own_column(expression, 0);
            let filters = columns.into_iter().map(|it| (it, filter.filter(|_| Some(it) == same)));
            self.facts.filters.extend(filters);
        }
    }

    /// Adds what `WHERE`, `HAVING` and the joins say.
    pub(super) fn with_conditions(mut self) -> Self {
        if !self.query.has("groupingSets") {
            self.conditions().learn(&mut self.facts, self.query.field("havingQual"), Outcome::True);
        }
        let joins = self.query.field("jointree");
        if self.query.has("mergeActionList") {
            // Its own condition leaves no row of the source out.
            joins.list("fromlist").iter().for_each(|source| self.walk_joins(source));
        } else {
            self.walk_joins(joins);
        }
        self
    }

    /// A copy of this scope in which `condition` has the outcome `known`.
    pub(super) fn assuming(&self, condition: &'a Tree, known: Outcome) -> Self {
        let mut scope = self.clone();
        if *condition == Tree::Nothing {
            return scope;
        }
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
    fn walk_joins(&mut self, node: &'a Tree) {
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
        let source = join.field("rarg").number("rtindex").and_then(|it| self.source_query(it));
        join.field("rarg").kind() == "RANGETBLREF"
            && join.field("quals").is_true_constant()
            && source.is_some_and(|it| it.emptiness() == Null::Cannot)
    }

    pub(super) fn entry(&self, relation: i64) -> &'a Tree {
        self.query.field("rtable").item(relation)
    }

    pub(super) fn column(&self, column: Column) -> Null {
        let is_written =
            self.is_after_write && self.query.number("resultRelation") == Some(column.0);
        if is_written && column.1 > 0 && !self.query.is("commandType", DELETE) {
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

    /// The scope that is so many queries further out.
    pub(super) fn level(&self, up: Option<i64>) -> Option<&Self> {
        (0..up?).try_fold(self, |scope, _| scope.outer)
    }

    /// In the rows of totals, what is grouped by is NULL, whatever it is made of.
    fn in_grouping_sets(&self, entry: &'a Tree) -> Null {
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
