//! What a condition tells of the columns in it.

use std::collections::BTreeSet;

use super::catalog::Catalog;
use super::evaluate::{Evaluated, Evaluator, IS_NOT_NULL, IS_NULL};
use super::tree::Tree;

/// The number of a relation in its query, and that of its column.
pub(super) type Column = (i64, i64);

/// Stands for the relation's row: some column of it is meant.
pub(super) const ANY_COLUMN: i64 = i64::MIN;

const IS_TRUE: &str = "0";
const IS_FALSE: &str = "2";
const IN_SUBQUERY: &str = "2";

/// What is known of an expression's value.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Outcome {
    True,
    False,
    NotTrue,
    NotNull,
}

/// What holds for each row of a query.
#[derive(Clone, Default)]
pub(super) struct Facts<'a> {
    pub(super) not_null: BTreeSet<Column>,
    /// Columns under a test that is not understood here, which may rule NULL out.
    pub(super) doubtful: BTreeSet<Column>,
    pub(super) tested: BTreeSet<Column>,
    /// Operators whose result is not NULL, such as `data ->> 'key'`.
    pub(super) not_null_operations: Vec<&'a Tree>,
    /// The conditions that compare a column with nothing but constants.
    pub(super) filters: Vec<(Column, Filter<'a>)>,
}

/// A condition whose every variable is one column. `None` stands for one that has several.
pub(super) type Filter<'a> = Option<&'a Tree>;

/// What the outer query or the caller knows of a query's result, by column number.
#[derive(Default)]
pub(super) struct OuterFacts<'a> {
    pub(super) not_null: Vec<i64>,
    pub(super) doubtful: Vec<i64>,
    pub(super) filters: Vec<(i64, Filter<'a>)>,
}

impl<'a> Facts<'a> {
    pub(super) fn for_source(&self, relation: i64) -> OuterFacts<'a> {
        let own = |columns: &BTreeSet<Column>| {
            columns.range((relation, 1)..(relation + 1, ANY_COLUMN)).map(|it| it.1).collect()
        };
        let filters = self.filters.iter().filter(|(column, _)| column.0 == relation);
        OuterFacts {
            not_null: own(&self.not_null),
            doubtful: own(&self.doubtful),
            filters: filters.map(|&(column, filter)| (column.1, filter)).collect(),
        }
    }
}

/// Reads the conditions of one query.
#[derive(Clone, Copy)]
pub(super) struct Conditions<'a> {
    pub(super) catalog: &'a Catalog,
    pub(super) query: &'a Tree,
}

impl<'a> Conditions<'a> {
    pub(super) fn learn(self, facts: &mut Facts<'a>, expression: &'a Tree, known: Outcome) {
        if known == Outcome::True && expression.is("boolop", "and") {
            return expression.list("args").iter().for_each(|it| self.learn(facts, it, known));
        }
        facts.not_null.extend(self.not_null(expression, known));
        let (mut tested, mut doubtful) = (BTreeSet::new(), BTreeSet::new());
        self.add_columns(expression, 0, &mut tested);
        self.add_doubtful(expression, &mut doubtful);
        if known == Outcome::True {
            doubtful.retain(|&column| match self.if_null(expression, column) {
                Evaluated::Null | Evaluated::Bool(false) => {
                    facts.not_null.insert(column);
                    false
                }
                value => ![Evaluated::Bool(true), Evaluated::Free].contains(&value),
            });
            self.add_operations(expression, &mut facts.not_null_operations);
            self.add_filter(expression, &tested, &mut facts.filters);
        }
        facts.doubtful.extend(doubtful);
        facts.tested.extend(tested);
    }

    /// What a condition comes to in a row where this column is NULL.
    fn if_null(self, condition: &'a Tree, null: Column) -> Evaluated<'a> {
        let variable = |node| match own_column(node, 0) {
            Some(column) if column == null => Evaluated::Null,
            Some(column) if let Some(alias) = self.alias(column) => self.if_null(alias, null),
            Some(column) if (column.0, ANY_COLUMN) == null => Evaluated::Null,
            // The whole row.
            Some(column) if column == (null.0, 0) => Evaluated::NotUnderstood,
            _ => Evaluated::Free,
        };
        let has_known = |node: &Tree| {
            let mut columns = BTreeSet::new();
            self.add_columns(node, 0, &mut columns);
            columns.contains(&null)
        };
        Evaluator { catalog: self.catalog, variable: &variable, has_known: &has_known }
            .value(condition)
    }

    /// Adds the operators inside a true condition that cannot be NULL, and give the same result
    /// wherever they are written.
    fn add_operations(self, node: &'a Tree, operations: &mut Vec<&'a Tree>) {
        let is_repeatable = |part: &Tree| match part.kind() {
            "OP" => !self.catalog.function(part).built_in_name().is_empty(),
            kind => ["", "VAR", "CONST", "PARAM"].contains(&kind),
        };
        let is_test = node.is("nulltesttype", IS_NOT_NULL) && !node.is("argisrow", "true");
        let mut waiting = vec![if is_test { node.field("arg") } else { node }];
        while let Some(node) = waiting.pop() {
            // Without a column of this query, it can stand beside an aggregate of no rows.
            let has_column = node.any(&|part| own_column(part, 0).is_some());
            if node.kind() == "OP" && has_column && !node.any(&|part| !is_repeatable(part)) {
                operations.push(node);
            }
            waiting.extend(self.catalog.strict_operands(node).unwrap_or_default());
        }
    }

    fn add_filter(
        self,
        condition: &'a Tree,
        tested: &BTreeSet<Column>,
        filters: &mut Vec<(Column, Filter<'a>)>,
    ) {
        let is_free = |it: &Tree| {
            it.kind() == "PARAM" || it.number("varlevelsup").is_some_and(|level| level > 0)
        };
        let columns: Vec<_> = tested.iter().filter(|it| it.1 != ANY_COLUMN).collect();
        // A column of a join stands for one of its sides, or for both.
        let own: Vec<_> = columns.iter().filter(|it| self.alias(***it).is_none()).collect();
        if !condition.any(&is_free) && own.windows(2).all(|pair| pair[0].0 == pair[1].0) {
            let filter = (columns.len() == 1).then_some(condition);
            filters.extend(own.into_iter().map(|column| (**column, filter)));
        }
    }

    /// What a column stands for, if it is one of a join or a grouping.
    pub(super) fn alias(self, (relation, number): Column) -> Option<&'a Tree> {
        let entry = self.query.field("rtable").item(relation);
        let list = ["joinaliasvars", "groupexprs"].into_iter().find(|name| entry.has(name))?;
        Some(entry.field(list).item(number))
    }

    fn not_null(self, node: &Tree, known: Outcome) -> BTreeSet<Column> {
        let of_all =
            |nodes: &[Tree], known| nodes.iter().flat_map(|it| self.not_null(it, known)).collect();
        let of_each = |nodes: &[Tree], known| {
            let sets = nodes.iter().map(|it| self.not_null(it, known));
            sets.reduce(|a, b| &a & &b).unwrap_or_default()
        };
        let (arguments, argument) = (node.list("args"), node.field("arg"));
        match (node.kind(), node.field("boolop").word(), known) {
            ("BOOL", "and", Outcome::True) | ("BOOL", "or", Outcome::False | Outcome::NotTrue) => {
                of_all(arguments, known)
            }
            ("BOOL", "or", Outcome::True) | ("BOOL", "and", Outcome::False | Outcome::NotTrue) => {
                of_each(arguments, known)
            }
            ("BOOL", "not", Outcome::True) => of_all(arguments, Outcome::False),
            ("BOOL", "not", Outcome::False) => of_all(arguments, Outcome::True),
            ("NULLTEST", _, Outcome::True) if node.is("nulltesttype", IS_NOT_NULL) => {
                self.not_null(argument, Outcome::NotNull)
            }
            ("NULLTEST", _, Outcome::False | Outcome::NotTrue)
                if node.is("nulltesttype", IS_NULL) =>
            {
                self.not_null(argument, Outcome::NotNull)
            }
            ("BOOLEANTEST", _, Outcome::True) if node.is("booltesttype", IS_TRUE) => {
                self.not_null(argument, Outcome::True)
            }
            ("BOOLEANTEST", _, Outcome::True) if node.is("booltesttype", IS_FALSE) => {
                self.not_null(argument, Outcome::False)
            }
            ("SCALARARRAYOP", _, Outcome::True) if self.is_strict_any(node) => {
                of_all(arguments, Outcome::NotNull)
            }
            ("SUBLINK", _, Outcome::True) if node.is("subLinkType", IN_SUBQUERY) => {
                self.not_null(node.field("testexpr"), Outcome::True)
            }
            (_, _, Outcome::NotTrue) => BTreeSet::new(),
            ("VAR", ..) => match own_column(node, 0) {
                Some(column) if let Some(alias) = self.alias(column) => {
                    &self.not_null(alias, Outcome::NotNull) | &[column].into()
                }
                Some(column) => [column, (column.0, ANY_COLUMN)].into(),
                None => BTreeSet::new(),
            },
            _ => of_all(self.catalog.strict_operands(node).unwrap_or_default(), Outcome::NotNull),
        }
    }

    fn is_strict_any(self, node: &Tree) -> bool {
        node.is("useOr", "true") && self.catalog.function(node).is_strict
    }

    fn add_doubtful(self, node: &Tree, doubtful: &mut BTreeSet<Column>) {
        let is_understood = match node.kind() {
            "" | "BOOL" | "BOOLEANTEST" => true,
            "NULLTEST" => !node.is("argisrow", "true"),
            "SCALARARRAYOP" => self.is_strict_any(node),
            "VAR" => match own_column(node, 0).and_then(|column| self.alias(column)) {
                Some(alias) => return self.add_doubtful(alias, doubtful),
                None => true,
            },
            _ => self.catalog.strict_operands(node).is_some(),
        };
        if is_understood {
            node.children().into_iter().for_each(|child| self.add_doubtful(child, doubtful));
        } else {
            self.add_columns(node, 0, doubtful);
        }
    }

    /// The query's columns in a node, which is `depth` subqueries inside of it.
    pub(super) fn add_columns(self, node: &Tree, depth: i64, columns: &mut BTreeSet<Column>) {
        if let Some(column) = own_column(node, depth) {
            columns.extend([column, (column.0, ANY_COLUMN)]);
            if let Some(alias) = self.alias(column) {
                self.add_columns(alias, 0, columns);
            }
        }
        let depth = depth + i64::from(node.kind() == "QUERY");
        node.children().into_iter().for_each(|child| self.add_columns(child, depth, columns));
    }
}

pub(super) fn own_column(node: &Tree, depth: i64) -> Option<Column> {
    let is_own = node.kind() == "VAR" && node.number("varlevelsup")? == depth;
    node.number("varno").zip(node.number("varattno")).filter(|_| is_own)
}
