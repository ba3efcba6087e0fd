//! Whether an expression can be NULL.

use std::collections::BTreeSet;

use super::builtins::{COLLECTING, COUNTING, FIELDS_OF_INFINITY, GivesNull, SKIPPING};
use super::conditions::{ANY_COLUMN, Outcome, OuterFacts, own_column};
use super::null::{Null, ValueNulls};
use super::scope::{FULL_JOIN, SELECT, Scope, output};
use super::tree::Tree;

pub(super) const EXISTS: &str = "0";
const ALL_SUBQUERY: &str = "1";
const ANY_SUBQUERY: &str = "2";
pub(super) const SCALAR_SUBQUERY: &str = "4";
pub(super) const ARRAY_SUBQUERY: &str = "6";

/// The one of `CURRENT_DATE` and its kin that can be NULL.
const CURRENT_SCHEMA: &str = "14";

/// The bit of a window's options that says that it has a frame of its own.
const HAS_FRAME: i64 = 1;

impl<'a> Scope<'a> {
    pub(super) fn expression(&self, node: &'a Tree) -> Null {
        let arguments = || node.list("args").iter().map(|argument| self.expression(argument));
        match node.kind() {
            "VAR" => self.variable(node).unwrap_or(Null::Unknown),
            "CONST" if node.is("constisnull", "false") => Null::Cannot,
            "CONST" if node.is("constisnull", "true") => Null::Can,
            "PARAM" => self.parameter(node).map_or(Null::Unknown, |value| value.whole),
            "NULLTEST" | "BOOLEANTEST" | "DISTINCT" | "ROW" | "NEXTVALUE" | "GROUPINGFUNC"
            | "FIELDSTORE" => Null::Cannot,
            "SQLVALUEFUNCTION" if !node.is("op", CURRENT_SCHEMA) => Null::Cannot,
            "SUBSCRIPTINGREF" if node.has("refassgnexpr") => Null::Cannot,
            "SCALARARRAYOP" if self.is_total(node) => {
                let elements = self.elements(node.field("args").item(2), Null::Unknown);
                Null::of_any(arguments()).or(elements).doubted()
            }
            "COALESCE"
                if node.list("args").iter().filter(|it| it.kind() == "SUBLINK").count() > 1 =>
            {
                // One of them may have a row just when the other has none.
                arguments().fold(Null::Unknown, Null::and)
            }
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

    pub(super) fn parameter(&self, node: &Tree) -> Option<ValueNulls> {
        self.context.parameters.get(node.parameter_index()?).copied()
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

    fn is_total(&self, node: &Tree) -> bool {
        self.context.catalog.function(node).gives_null == GivesNull::ForNullArgument
    }

    fn call(&self, node: &'a Tree) -> Null {
        if node.is("funcretset", "true") || node.is("opretset", "true") {
            // Of several such calls side by side, the shorter ones are padded with NULL.
            let is_set = |it: &Tree| it.is("funcretset", "true") || it.is("opretset", "true");
            let is_other = |it: &Tree| is_set(it) && !std::ptr::eq(it, node);
            let is_alone = !self.query.field("targetList").any(&is_other);
            return if is_alone { self.row_of_set(node) } else { Null::Unknown };
        }
        let is_returned = self.is_after_write && !self.query.is("commandType", SELECT);
        if !is_returned && self.facts.not_null_operations.iter().any(|it| it.is_same_as(node)) {
            return Null::Cannot;
        }
        let function = self.context.catalog.function(node);
        let of_any =
            |operands: &'a [Tree]| Null::of_any(operands.iter().map(|it| self.expression(it)));
        let first = node.field("args").item(1);
        let Some(operands) = self.context.catalog.strict_operands(node) else {
            return match function.gives_null {
                // `VARIADIC` takes an array, which may be NULL.
                _ if node.is("funcvariadic", "true") => Null::Unknown,
                GivesNull::Never => Null::Cannot,
                GivesNull::ForNullFirstArgument => self.expression(first),
                GivesNull::ForNullArgument => of_any(node.list("args")).doubted(),
                _ => Null::Unknown,
            };
        };
        let takes_infinity = ["extract", "date_part"].contains(&function.built_in_name())
            && first.text().is_some_and(|field| {
                FIELDS_OF_INFINITY.iter().any(|it| field.eq_ignore_ascii_case(it.as_bytes()))
            });
        of_any(operands).or(match function.gives_null {
            _ if takes_infinity || !["OP", "FUNC"].contains(&node.kind()) => Null::Cannot,
            GivesNull::ForMissingKey if !is_returned => self.lookup(node),
            GivesNull::ForMissingKey | GivesNull::InNoRow | GivesNull::Unknown => Null::Unknown,
            _ => Null::Cannot,
        })
    }

    /// Whether a JSON value can lack a key. One that the query builds, that a condition tests, or
    /// that a check is about may always have it.
    fn lookup(&self, json: &'a Tree) -> Null {
        let json = json.without_casts();
        if self.context.catalog.function(json).gives_null == GivesNull::ForMissingKey {
            return self.lookup(json.field("args").item(1));
        }
        let Some(column) = own_column(json, 0) else { return Null::Unknown };
        let null = if let Some(alias) = self.conditions().alias(column) {
            self.lookup(alias)
        } else if let Some(source) = self.source_query(column.0) {
            let is_read = source.query.is("commandType", SELECT);
            let expression = source.output_expression(column.1).filter(|_| is_read);
            expression.map_or(Null::Unknown, |it| source.with_conditions().lookup(it))
        } else if self.table_column(column).is_some_and(|it| !it.has_check) {
            Null::Can
        } else {
            Null::Unknown
        };
        self.unless_tested(json, null)
    }

    fn case(&self, node: &'a Tree) -> Null {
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

    fn subquery(&self, node: &'a Tree) -> Null {
        let inner = Scope::new(self.context, Some(self), node.field("subselect"));
        let first = || output(inner.clone(), 1, &OuterFacts::default());
        let test = node.field("testexpr");
        let null = match node.field("subLinkType").word() {
            EXISTS | ARRAY_SUBQUERY => Null::Cannot,
            SCALAR_SUBQUERY => inner.emptiness().or(first()),
            // The right operand stands for the subquery's column.
            ANY_SUBQUERY | ALL_SUBQUERY
                if self.is_total(test) && test.field("args").item(2).kind() == "PARAM" =>
            {
                self.expression(test.field("args").item(1)).or(first()).doubted()
            }
            _ => Null::Unknown,
        };
        // A `WITH` query that this one reads too has a row whenever this one has.
        let is_shared =
            |name: &Tree| self.query.list("rtable").iter().any(|it| it.field("ctename") == name);
        let mut sources = inner.query.list("rtable").iter().filter(|it| it.has("ctename"));
        let is_tested = self.query.field("jointree").any(&|it| it.kind() == "SUBLINK")
            || sources.any(|it| is_shared(it.field("ctename")));
        if is_tested || self.is_tested_outside { null.doubted() } else { null }
    }

    fn aggregate(&self, node: &'a Tree) -> Null {
        let name = self.context.catalog.function(node).built_in_name();
        let may_have_no_rows = !self.query.has("groupClause")
            || self.query.has("groupingSets")
            || node.has("aggfilter");
        let null = if COUNTING.contains(&name) {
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

    fn window(&self, node: &'a Tree) -> Null {
        // What is known of the current row does not hold for the others.
        let of_any_row = || {
            let rows = Scope::new(self.context, self.outer, self.query).with_conditions();
            Null::of_any(node.list("args").iter().map(|it| rows.expression(it)))
        };
        let mut windows = self.query.list("windowClause").iter();
        let window = windows.find(|it| it.field("winref") == node.field("winref"));
        let is_whole = !node.has("aggfilter")
            && window
                .and_then(|it| it.number("frameOptions"))
                .is_some_and(|it| it & HAS_FRAME == 0);
        match self.context.catalog.function(node).built_in_name() {
            name if COUNTING.contains(&name) => Null::Cannot,
            "lag" | "lead" if node.list("args").len() < 3 && !self.is_tested_outside => Null::Can,
            "ntile" => of_any_row().doubted(),
            "lag" | "lead" if node.list("args").len() == 3 => of_any_row().doubted(),
            "first_value" | "last_value" if is_whole => of_any_row().doubted(),
            // Without a frame of its own, a window has the current row.
            name if is_whole && COLLECTING.contains(&name) => Null::Cannot,
            name if is_whole && SKIPPING.contains(&name) => {
                self.expression(node.field("args").item(1)).doubted()
            }
            _ => Null::Unknown,
        }
    }
}
