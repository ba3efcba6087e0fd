//! Whether an element of an array can be NULL.

use super::builtins::GivesNull;
use super::conditions::{Outcome, OuterFacts};
use super::expressions::ARRAY_SUBQUERY;
use super::null::Null;
use super::scope::{Scope, output};
use super::tree::Tree;

/// The bytes of an array constant that are zero unless it has a NULL.
const NULL_BITMAP_OFFSET: std::ops::Range<usize> = 8..12;

impl<'a> Scope<'a> {
    /// `stored` is the answer for an array in a table, of which the schema says nothing.
    pub(super) fn elements(&self, node: &'a Tree, stored: Null) -> Null {
        let of_all =
            |nodes: &'a [Tree]| Null::of_any(nodes.iter().map(|it| self.elements(it, stored)));
        let (first, second) = (node.field("args").item(1), node.field("args").item(2));
        match (node.kind(), self.context.catalog.function(node).built_in_name()) {
            ("VAR", _) => self.elements_of_column(node, stored).unwrap_or(Null::Unknown),
            ("PARAM", _) => self.parameter(node).map_or(Null::Unknown, |it| it.elements),
            ("CONST", _) => {
                let bytes = node.bytes();
                let offset = bytes.get(NULL_BITMAP_OFFSET).unwrap_or_default();
                if offset.iter().all(|&byte| byte == 0) { Null::Cannot } else { Null::Can }
            }
            ("ARRAY", _) if node.is("multidims", "false") => {
                Null::of_any(node.list("elements").iter().map(|it| self.expression(it)))
            }
            ("RELABELTYPE" | "COERCETODOMAIN", _) => self.elements(node.field("arg"), stored),
            ("ARRAYCOERCE", _) => {
                let cast = node.field("elemexpr");
                let is_total = cast.kind() != "FUNC"
                    || self.context.catalog.function(cast).gives_null == GivesNull::ForNullArgument;
                let null = self.elements(node.field("arg"), stored);
                if is_total { null } else { null.or(Null::Unknown) }
            }
            // A slice.
            ("SUBSCRIPTINGREF", _) if node.has("reflowerindexpr") && !node.has("refassgnexpr") => {
                self.elements(node.field("refexpr"), stored).doubted()
            }
            ("COALESCE", _) | ("OP" | "FUNC", "array_cat") => of_all(node.list("args")),
            ("CASE", _) => {
                let results = node.list("args").iter().map(|arm| arm.field("result"));
                let all = results.chain([node.field("defresult")]);
                Null::of_any(all.map(|it| self.elements(it, stored))).doubted()
            }
            ("SUBLINK", _) => {
                let inner = Scope::new(self.context, Some(self), node.field("subselect"));
                match node.field("subLinkType").word() {
                    ARRAY_SUBQUERY => output(inner, 1, &OuterFacts::default()),
                    _ => inner.elements_of_output(1, stored),
                }
            }
            // Arrays are collected into one with another dimension.
            ("AGGREF", _) if node.field("aggargtypes").item(2) == node.field("aggtype") => {
                Null::Unknown
            }
            ("AGGREF", "array_agg") if node.is("agglevelsup", "0") => {
                let rows = self.assuming(node.field("aggfilter"), Outcome::True);
                let null = rows.expression(first.field("expr"));
                if self.query.has("havingQual") { null.doubted() } else { null }
            }
            ("OP" | "FUNC", "array_append") => {
                self.elements(first, stored).or(self.expression(second))
            }
            ("OP" | "FUNC", "array_prepend") => {
                self.elements(second, stored).or(self.expression(first))
            }
            ("FUNC", "array_remove") if second.without_casts().is("constisnull", "true") => {
                Null::Cannot
            }
            ("FUNC", "array_remove") => self.elements(first, stored).doubted(),
            ("FUNC", "regexp_split_to_array") => Null::Cannot,
            ("FUNC", "string_to_array") if node.list("args").len() == 2 => Null::Cannot,
            _ => Null::Unknown,
        }
    }

    /// The elements of a column of the query's result, counted from 1.
    pub(super) fn elements_of_output(self, number: i64, stored: Null) -> Null {
        if self.query.has("setOperations") {
            let arms = (1..).zip(self.query.list("rtable")).filter(|(_, it)| it.has("subquery"));
            let arms = arms.filter_map(|(relation, _)| self.source_query(relation));
            return Null::of_any(arms.map(|it| it.elements_of_output(number, stored))).doubted();
        }
        let Some(expression) = self.output_expression(number) else { return Null::Unknown };
        // In `RETURNING`, the conditions were about the old row.
        Self { is_after_write: true, ..self.with_conditions() }.elements(expression, stored)
    }

    fn elements_of_column(&self, variable: &Tree, stored: Null) -> Option<Null> {
        let scope = self.level(variable.number("varlevelsup"))?;
        let column = variable.number("varno").zip(variable.number("varattno"))?;
        let null = if let Some(alias) = scope.conditions().alias(column) {
            scope.elements(alias, stored)
        } else if let Some(source) = scope.source_query(column.0) {
            source.elements_of_output(column.1, stored)
        } else {
            scope.entry(column.0).number("relid").filter(|&table| table > 0).map(|_| stored)?
        };
        Some(if scope.facts.tested.contains(&column) { null.doubted() } else { null })
    }
}
