//! What is known of a field of a record, at any depth of records and arrays.

use super::conditions::{Column, Outcome, OuterFacts};
use super::expressions::{ARRAY_SUBQUERY, EXISTS, SCALAR_SUBQUERY};
use super::null::Null;
use super::scope::{Scope, output};
use super::tree::Tree;

/// The fields that have an expression's type, whatever its kind.
#[rustfmt::skip]
const TYPE_FIELDS: [&str; 15] = [
    "vartype", "consttype", "paramtype", "opresulttype", "funcresulttype", "aggtype", "wintype", "resulttype",
    "casetype", "coalescetype", "minmaxtype", "array_typeid", "row_typeid", "refrestype", "type",
];

const BOOLEAN: i64 = 16;
const RECORD_ARRAY: i64 = 2287;

/// The bytes of an array constant that count its dimensions.
const DIMENSIONS: std::ops::Range<usize> = 4..8;

/// One step into a value that is not NULL.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Step {
    Element,
    /// `position` is counted from 0. `count` is how many fields the type has, if it is a named one.
    Field {
        position: usize,
        count: Option<usize>,
    },
}

#[derive(Debug)]
pub struct PartFacts {
    pub null: Null,
    /// One for each expression that may give the part. Only an anonymous record needs them.
    pub sources: Vec<Source>,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Source {
    pub oid: Option<i64>,
    /// How many fields it has, if it is seen to be a record.
    pub fields: Option<usize>,
}

impl PartFacts {
    fn unknown() -> Self {
        Self::untyped(Null::Unknown)
    }

    fn untyped(null: Null) -> Self {
        Self { null, sources: vec![Source::default()] }
    }

    fn of_any(all: impl Iterator<Item = Self>) -> Self {
        all.fold(Self { null: Null::Cannot, sources: Vec::new() }, |so_far, next| Self {
            null: so_far.null.or(next.null),
            sources: [so_far.sources, next.sources].concat(),
        })
    }

    fn doubted(self) -> Self {
        Self { null: self.null.doubted(), ..self }
    }
}

impl<'a> Scope<'a> {
    /// A part of a column of the query's result, which is counted from 1.
    pub(super) fn part_of_output(self, number: i64, path: &[Step]) -> PartFacts {
        let sources = if self.query.has("setOperations") {
            let arms = (1..).zip(self.query.list("rtable")).filter(|(_, it)| it.has("subquery"));
            let arms = arms.filter_map(|(relation, _)| self.source_query(relation));
            PartFacts::of_any(arms.map(|it| it.part_of_output(number, path))).doubted()
        } else if let Some(expression) = self.output_expression(number) {
            // In the rows of totals, what is grouped by is NULL.
            let totals = if self.query.has("groupingSets") && expression.kind() != "AGGREF" {
                Null::Unknown
            } else {
                Null::Cannot
            };
            let facts = Self { is_after_write: true, ..self.clone().with_conditions() }
                .part(expression, path);
            PartFacts { null: facts.null.or(totals), ..facts }
        } else {
            PartFacts::unknown()
        };
        if path.is_empty() {
            return PartFacts { null: output(self, number, &OuterFacts::default()), ..sources };
        }
        sources
    }

    fn part(&self, node: &'a Tree, path: &[Step]) -> PartFacts {
        let facts = self.inside(node, path);
        match path {
            [] => PartFacts { null: self.expression(node), ..facts },
            [Step::Element] => PartFacts { null: self.elements(node, Null::Cannot), ..facts },
            _ => facts,
        }
    }

    /// Follows the path to the expressions that give the part.
    fn inside(&self, node: &'a Tree, path: &[Step]) -> PartFacts {
        let of_all =
            |nodes: &'a [Tree], path| PartFacts::of_any(nodes.iter().map(|it| self.part(it, path)));
        let inner = || Scope::new(self.context, Some(self), node.field("subselect"));
        let (link, first) = (node.field("subLinkType").word(), node.field("args").item(1));
        match (node.kind(), self.context.catalog.function(node).built_in_name(), path) {
            ("VAR", ..) => self.part_of_variable(node, path).unwrap_or(PartFacts::unknown()),
            ("SUBLINK", ..) if link == SCALAR_SUBQUERY => inner().part_of_output(1, path),
            ("SUBLINK", _, [Step::Element, rest @ ..]) if link == ARRAY_SUBQUERY => {
                inner().part_of_output(1, rest)
            }
            (_, _, []) => PartFacts { null: Null::Unknown, sources: vec![self.source(node)] },
            // A NULL and an empty array have no parts.
            ("CONST", ..) if node.is("constisnull", "true") => of_all(&[], path),
            ("CONST", _, [Step::Element, ..]) if node.bytes().get(DIMENSIONS) == Some(&[0; 4]) => {
                of_all(&[], path)
            }
            ("ROW", _, [Step::Field { position, count }, rest @ ..]) => {
                // A row that is cast to a type has an argument for each dropped field too.
                let arguments = node.list("args");
                let argument = arguments
                    .get(*position)
                    .filter(|_| count.is_none_or(|it| it == arguments.len()));
                argument.map_or(PartFacts::unknown(), |it| self.part(it, rest))
            }
            ("ARRAY", _, [Step::Element, rest @ ..]) if node.is("multidims", "false") => {
                of_all(node.list("elements"), rest)
            }
            ("AGGREF", "array_agg", [Step::Element, rest @ ..]) if node.is("agglevelsup", "0") => {
                let facts = self
                    .assuming(node.field("aggfilter"), Outcome::True)
                    .part(first.field("expr"), rest);
                if self.query.has("havingQual") { facts.doubted() } else { facts }
            }
            ("RELABELTYPE" | "COERCETODOMAIN", ..) => self.part(node.field("arg"), path),
            ("COALESCE", ..) | ("OP" | "FUNC", "array_cat", _) => of_all(node.list("args"), path),
            ("FUNC", "array_remove", _) => self.part(first, path),
            ("CASE", ..) => {
                let results = node.list("args").iter().map(|arm| arm.field("result"));
                let all = results.chain([node.field("defresult")]);
                PartFacts::of_any(all.map(|it| self.part(it, path))).doubted()
            }
            _ => PartFacts::unknown(),
        }
    }

    fn source(&self, node: &'a Tree) -> Source {
        let oid = match (node.kind(), node.field("subLinkType").word()) {
            ("BOOL" | "NULLTEST" | "BOOLEANTEST" | "SCALARARRAYOP", _) | ("SUBLINK", EXISTS) => {
                Some(BOOLEAN)
            }
            ("SUBLINK", ARRAY_SUBQUERY) => {
                let first = Scope::new(self.context, Some(self), node.field("subselect"))
                    .output_expression(1);
                first.filter(|it| it.is("row_typeid", "2249")).map(|_| RECORD_ARRAY)
            }
            _ => TYPE_FIELDS.iter().find_map(|name| node.number(name)),
        };
        Source { oid, fields: (node.kind() == "ROW").then(|| node.list("args").len()) }
    }

    fn part_of_variable(&self, variable: &'a Tree, path: &[Step]) -> Option<PartFacts> {
        let scope = self.level(variable.number("varlevelsup"))?;
        let (relation, number) = variable.number("varno").zip(variable.number("varattno"))?;
        // The name of a dropped column is empty.
        let names = scope.entry(relation).field("eref").list("colnames");
        let numbers: Vec<i64> =
            (1..).zip(names).filter(|(_, name)| name.word() != "\"\"").map(|it| it.0).collect();
        let facts = match (number, path) {
            (0, []) => {
                let source =
                    Source { oid: variable.number("vartype"), fields: Some(numbers.len()) };
                PartFacts { null: Null::Unknown, sources: vec![source] }
            }
            (0, [Step::Field { position, .. }, rest @ ..]) => {
                let column = (relation, *numbers.get(*position)?);
                let facts = scope.part_of_column(column, rest);
                // The row is there, so an outer join has not made its columns NULL.
                let null = if rest.is_empty() {
                    scope.source_column(column).and(scope.column(column))
                } else {
                    facts.null
                };
                PartFacts { null, ..facts }
            }
            (_, []) if scope.source_query(relation).is_none() => {
                PartFacts { null: Null::Unknown, sources: vec![self.source(variable)] }
            }
            _ => scope.part_of_column((relation, number), path),
        };
        // `old` and `new` of `RETURNING`, and an outer query's conditions, are not read.
        match (variable.number("varreturningtype").unwrap_or(0), variable.is("varlevelsup", "0")) {
            (0, true) => Some(facts),
            (0, false) => Some(facts.doubted()),
            _ => None,
        }
    }

    fn part_of_column(&self, column: Column, path: &[Step]) -> PartFacts {
        let facts = if let Some(alias) = self.conditions().alias(column) {
            self.part(alias, path)
        } else if let Some(source) = self.source_query(column.0) {
            source.part_of_output(column.1, path)
        } else if path.last() == Some(&Step::Element) && self.table_column(column).is_some() {
            // As for any array that is stored.
            PartFacts::untyped(Null::Cannot)
        } else {
            PartFacts::unknown()
        };
        if self.facts.tested.contains(&column) { facts.doubted() } else { facts }
    }
}
