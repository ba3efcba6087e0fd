//! What a condition tells of the columns in it.

use std::collections::BTreeSet;

use super::catalog::Catalog;
use super::tree::Tree;

/// The number of a relation in its query, and that of its column.
pub(super) type Column = (i64, i64);

/// Stands for the relation's row: some column of it is meant.
pub(super) const ANY_COLUMN: i64 = i64::MIN;

const IS_NULL: &str = "0";
const IS_NOT_NULL: &str = "1";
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
pub(super) struct Facts {
    pub(super) not_null: BTreeSet<Column>,
    /// Columns under a test that is not understood here, which may rule NULL out.
    pub(super) doubtful: BTreeSet<Column>,
    pub(super) tested: BTreeSet<Column>,
}

/// Reads the conditions of one query.
#[derive(Clone, Copy)]
pub(super) struct Conditions<'a> {
    pub(super) catalog: &'a Catalog,
    pub(super) query: &'a Tree,
}

impl<'a> Conditions<'a> {
    pub(super) fn learn(self, facts: &mut Facts, expression: &Tree, known: Outcome) {
        facts.not_null.extend(self.not_null(expression, known));
        self.add_doubtful(expression, &mut facts.doubtful);
        self.add_columns(expression, 0, &mut facts.tested);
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
