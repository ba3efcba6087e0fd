//! Whether an expression can be NULL.

use std::collections::BTreeSet;

use super::conditions::{ANY_COLUMN, Outcome};
use super::null::Null;
use super::scope::{CTE, FULL_JOIN, OuterFacts, SUBQUERY, Scope, has_one_row, output};
use super::tree::Tree;

const BOOLEAN_AND_NUMBER_PREFIXES: [&str; 6] = ["bool", "int2", "int4", "int8", "float4", "float8"];
const OPERATIONS: [&str; 10] = ["eq", "ne", "lt", "le", "gt", "ge", "pl", "mi", "mul", "div"];

/// Functions that return NULL only for a NULL argument. Being strict is not enough: `->` is strict,
/// and returns NULL for a missing key.
const TOTAL_FUNCTIONS: [&str; 12] = [
    "abs", "int2", "int4", "int8", "float8", "numeric", "length", "lower", "now", "textcat",
    "texteq", "textne",
];

const NEVER_NULL: [&str; 7] =
    ["count", "regr_count", "row_number", "rank", "dense_rank", "percent_rank", "cume_dist"];

/// The aggregates that pass over NULL, and those that collect it.
const SKIPPING: [&str; 8] =
    ["min", "max", "sum", "avg", "string_agg", "bool_and", "bool_or", "every"];
const COLLECTING: [&str; 5] =
    ["array_agg", "json_agg", "jsonb_agg", "json_object_agg", "jsonb_object_agg"];

impl Scope<'_> {
    pub(super) fn expression(&self, node: &Tree) -> Null {
        let arguments = || node.list("args").iter().map(|argument| self.expression(argument));
        match node.kind() {
            "VAR" => self.variable(node).unwrap_or(Null::Unknown),
            "CONST" if node.is("constisnull", "false") => Null::Cannot,
            "CONST" if node.is("constisnull", "true") => Null::Can,
            "PARAM" => self.parameter(node).unwrap_or(Null::Unknown),
            "NULLTEST" | "BOOLEANTEST" | "DISTINCT" | "ROW" => Null::Cannot,
            "ARRAY" if node.is("multidims", "false") => Null::Cannot,
            "COALESCE" | "MINMAX" => {
                self.unless_tested(node, arguments().reduce(Null::and).unwrap_or(Null::Unknown))
            }
            "NULLIF" => self.unless_tested(node, Null::Can),
            "BOOL" if !node.is("boolop", "not") => {
                let null = Null::of_any(arguments());
                let is_guarded =
                    node.any(&|it| ["NULLTEST", "DISTINCT", "COALESCE"].contains(&it.kind()));
                if is_guarded { null.doubted() } else { self.unless_tested(node, null) }
            }
            "CASE" => self.case(node),
            "SUBLINK" => self.subquery(node),
            "AGGREF" if node.is("agglevelsup", "0") => self.aggregate(node),
            "WINDOWFUNC" => self.window(node),
            _ => self.call(node),
        }
    }

    fn variable(&self, node: &Tree) -> Option<Null> {
        // `old.x` and `new.x` of `RETURNING`.
        if node.number("varreturningtype").is_some_and(|kind| kind != 0) {
            return None;
        }
        let scope = self.level(node.number("varlevelsup"))?;
        let null = scope.column(node.number("varno").zip(node.number("varattno"))?);
        // A subquery's conditions on the columns of the query around it are not read.
        Some(if node.is("varlevelsup", "0") { null } else { null.doubted() })
    }

    fn parameter(&self, node: &Tree) -> Option<Null> {
        let index = usize::try_from(node.number("paramid")? - 1).ok()?;
        self.context.parameters.get(index).copied().filter(|_| node.is("paramkind", "0"))
    }

    /// Weakens `Can` to `Unknown` if a condition tests one of the node's columns, or the query has
    /// a `FULL JOIN`: columns that can each be NULL may never be NULL together.
    fn unless_tested(&self, node: &Tree, null: Null) -> Null {
        let mut columns = BTreeSet::new();
        self.conditions().add_columns(node, 0, &mut columns);
        let is_tested =
            columns.iter().any(|it| it.1 != ANY_COLUMN && self.facts.tested.contains(it));
        let has_full_join = self.query.field("jointree").any(&|it| it.is("jointype", FULL_JOIN));
        if is_tested || has_full_join { null.doubted() } else { null }
    }

    fn call(&self, node: &Tree) -> Null {
        let Some(operands) = self.context.catalog.strict_operands(node) else {
            return Null::Unknown;
        };
        if node.is("funcretset", "true") || node.is("opretset", "true") {
            return Null::Unknown;
        }
        let name = &*self.context.catalog.function(node).built_in_name;
        let is_arithmetic = BOOLEAN_AND_NUMBER_PREFIXES.iter().any(|prefix| {
            let operation =
                name.strip_prefix(prefix).map(|rest| rest.trim_start_matches(['2', '4', '8']));
            operation.is_some_and(|operation| OPERATIONS.contains(&operation))
        });
        // `lower` of an empty range is NULL, and `int4` of a JSON null may be.
        let has_odd_operand = operands.iter().any(|it| !is_plain_type(it));
        let is_total = !["OP", "FUNC"].contains(&node.kind())
            || is_arithmetic
            || (TOTAL_FUNCTIONS.contains(&name) && !has_odd_operand);
        let null = Null::of_any(operands.iter().map(|operand| self.expression(operand)));
        if is_total { null } else { null.or(Null::Unknown) }
    }

    fn case(&self, node: &Tree) -> Null {
        let (arms, otherwise) = (node.list("args"), node.field("defresult"));
        let mut scope = self.clone();
        self.conditions().add_columns(node.field("arg"), 0, &mut scope.facts.doubtful);
        let mut null = Null::Cannot;
        for arm in arms {
            null = null.or(scope
                .assuming(arm.field("expr"), Outcome::True)
                .expression(arm.field("result")));
            scope = scope.assuming(arm.field("expr"), Outcome::NotTrue);
        }
        // Without an `ELSE`, several arms may well cover every case.
        let may_be_unreached =
            otherwise.is("location", "-1") && otherwise.kind() == "CONST" && arms.len() > 1;
        let last = scope.expression(otherwise);
        let tests_result =
            |it: &Tree| ["AGGREF", "SUBLINK", "WINDOWFUNC", "PARAM"].contains(&it.kind());
        let null = null.or(if may_be_unreached { last.doubted() } else { last });
        if node.any(&tests_result) { null.doubted() } else { self.unless_tested(node, null) }
    }

    fn subquery(&self, node: &Tree) -> Null {
        let query = node.field("subselect");
        let null = match node.field("subLinkType").word() {
            // `EXISTS (…)` and `ARRAY(…)`.
            "0" | "6" => Null::Cannot,
            "4" if has_one_row(query) => {
                output(self.context, Some(self), query, 1, &OuterFacts::default())
            }
            "4" if only_passes_on(query) => Null::Unknown,
            "4" => Null::Can,
            _ => Null::Unknown,
        };
        let is_tested = self.query.field("jointree").any(&|it| it.kind() == "SUBLINK");
        if is_tested || self.is_tested_outside { null.doubted() } else { null }
    }

    fn aggregate(&self, node: &Tree) -> Null {
        let name = &*self.context.catalog.function(node).built_in_name;
        let may_have_no_rows = !self.query.has("groupClause")
            || self.query.has("groupingSets")
            || node.has("aggfilter");
        let null = if NEVER_NULL.contains(&name) {
            Null::Cannot
        } else if !SKIPPING.contains(&name) && !COLLECTING.contains(&name) {
            Null::Unknown
        } else if may_have_no_rows {
            Null::Can
        } else if COLLECTING.contains(&name) {
            Null::Cannot
        } else {
            self.expression(node.field("args").item(1).field("expr"))
        };
        if self.query.has("havingQual") || self.is_tested_outside { null.doubted() } else { null }
    }

    fn window(&self, node: &Tree) -> Null {
        match &*self.context.catalog.function(node).built_in_name {
            name if NEVER_NULL.contains(&name) => Null::Cannot,
            "lag" | "lead" if node.list("args").len() < 3 && !self.is_tested_outside => Null::Can,
            _ => Null::Unknown,
        }
    }
}

/// Whether the query only selects, unfiltered, from `WITH` queries or subqueries. Those may always
/// have a row.
fn only_passes_on(query: &Tree) -> bool {
    let is_query = |entry: &Tree| entry.is("rtekind", CTE) || entry.is("rtekind", SUBQUERY);
    !query.field("jointree").has("quals") && query.list("rtable").iter().all(is_query)
}

/// Whether it is a boolean, a number or text.
fn is_plain_type(node: &Tree) -> bool {
    use sqltag::types::Type;

    let fields = [
        "vartype",
        "consttype",
        "paramtype",
        "opresulttype",
        "funcresulttype",
        "resulttype",
        "aggtype",
        "coalescetype",
    ];
    let ty = fields.iter().find_map(|name| Type::from_oid(node.number(name)?.try_into().ok()?));
    matches!(
        ty,
        Some(
            Type::BOOL
                | Type::INT2
                | Type::INT4
                | Type::INT8
                | Type::FLOAT4
                | Type::FLOAT8
                | Type::NUMERIC
                | Type::TEXT
        )
    )
}
