//! The calls of a client's methods.

use proc_macro2::Span;
use sqltag_syntax::Effect;
use syn::visit::Visit;
use syn::{Expr, Ident};

use super::{Input, Scanner};
use crate::queries::findings::QueryText;
use crate::queries::fragments::Call;
use crate::queries::shape::{Shape, combine, map};

const RUNNERS: [&str; 14] = [
    "query",
    "execute",
    "stream",
    "pipeline",
    "exists",
    "copy_in_raw",
    "copy_out",
    "fetch_all",
    "fetch_one",
    "fetch_optional",
    "fetch_scalar",
    "fetch_optional_scalar",
    "fetch_column",
    "fetch_stream",
];

const HELPERS: [&str; 9] = [
    "insert",
    "insert_many",
    "copy_in",
    "upsert",
    "upsert_many",
    "update",
    "update_where",
    "delete",
    "delete_where",
];

/// The methods that take a query and run none: those of `ScriptedClient`, and `verify`.
const COMPARING: [&str; 6] = ["rows", "count", "statement", "error", "output", "verify"];

/// A call that may be of a client's method, as `db.insert(…)` or as `Client::insert(db, …)`.
pub(super) struct ClientCall<'e> {
    pub method: &'e Ident,
    pub receiver: &'e Expr,
    pub args: &'e [&'e Expr],
    pub span: Span,
}

impl Scanner<'_> {
    /// Reads the call if its name and arguments are those of a client's method. Returns whether it has.
    pub(super) fn client_call(&mut self, call: &ClientCall<'_>) -> bool {
        match (call.method.to_string().trim_end_matches("_returning"), call.args) {
            (helper, [_, _, ..]) if HELPERS.contains(&helper) => self.helper(helper, call),
            (runner, [query, ..]) if RUNNERS.contains(&runner) => self.run(call, query),
            (comparing, [query, rest @ ..]) if COMPARING.contains(&comparing) => {
                self.visit_expr(call.receiver);
                if !is_transaction_word(query) {
                    self.compared(|this| this.visit_expr(query));
                }
                rest.iter().for_each(|argument| self.visit_expr(argument));
            }
            _ => return false,
        }
        true
    }

    /// Reads code whose queries are only looked at, so that nothing reads their rows.
    pub(super) fn compared(&mut self, read: impl FnOnce(&mut Self)) {
        let ((), inputs) = self.traced(read);
        for index in inputs.iter().filter_map(Input::query) {
            self.findings.queries[index].is_compared = true;
        }
    }

    fn run(&mut self, call: &ClientCall<'_>, query: &Expr) {
        self.visit_expr(call.receiver);
        let start = self.inputs.len();
        let (ways, inputs) = self.traced(|this| this.expression(query));
        let queries: Vec<_> = inputs
            .iter()
            .filter_map(Input::query)
            .filter(|_| ways.is_some() || matches!(query, Expr::Macro(_)))
            .collect();
        queries.iter().for_each(|&index| self.findings.queries[index].is_run = true);
        call.args.iter().skip(1).for_each(|argument| self.visit_expr(argument));
        if self.guide.is_none() {
            return;
        }
        // The call's result is rows, so the queries are dropped from its inputs.
        self.inputs.splice(start.., inputs.iter().filter(|input| input.query().is_none()).cloned());
        if !call.method.to_string().starts_with("fetch_") {
            return;
        }
        let read = self.read(call);
        if queries.is_empty() && matches!(read, Some(Some(_))) {
            let unknown = QueryText::Unknown("the source does not show which query it runs".into());
            self.record(self.location(call.method.span()), unknown);
            self.inputs.pop();
        }
        // If a condition picks among several queries and also guards this call, the call may run
        // only some of them.
        let guards = self.guards.iter().cloned().collect();
        let mut choices = ways.iter().flatten().flat_map(|way| &way.choices);
        let is_selective =
            queries.len() > 1 && choices.any(|(condition, _)| condition.turns_on(&guards));
        for index in queries {
            let query = &mut self.findings.queries[index];
            query.guards.extend(guards.iter().cloned());
            match &read {
                _ if is_selective => {
                    query.doubt = Some("the source does not show which call reads it")
                }
                Some(read) => query.reads.extend(read.clone()),
                None => {
                    query.doubt = Some(
                        "the compiler has not seen its call: is it behind a feature or a `cfg`?",
                    )
                }
            }
        }
    }

    fn helper(&mut self, method: &str, call: &ClientCall<'_>) {
        self.visit_expr(call.receiver);
        let start = self.inputs.len();
        let (mut arguments, inputs): (Vec<_>, _) = self
            .traced(|this| call.args.iter().map(|argument| this.expression(argument)).collect());
        if method == "copy_in" {
            if self.guide.is_none() {
                return;
            }
            let rows = arguments[1].take().or_else(|| self.row_of_items(call.args[1], &call.span));
            arguments[1] = rows.and_then(|rows| self.as_list(Some(rows), call.args[1]));
        }
        let shapes = || arguments.iter().flatten().flatten().map(|way| &way.shape);
        let has_condition =
            method.ends_with("_where") && shapes().any(|shape| matches!(shape, Shape::Sql(_)));
        if !self.is_helper(method, call, has_row(shapes()) || has_condition) {
            return;
        }
        let columns = shapes().flat_map(Shape::columns);
        let fields = columns.filter(|column| column.field.is_some()).cloned().collect();
        let location = self.location(call.method.span());
        let ways = map(combine(arguments), |arguments| Call(&location).helper(method, &arguments));
        if has_condition {
            self.note_splice(inputs, ways.is_some());
        }
        let unknown = || {
            QueryText::Unknown("its table or one of its rows is not a literal, or is empty".into())
        };
        let query = self.record(location, ways.map_or_else(unknown, QueryText::Ways));
        query.is_run = true;
        query.fields = fields;
        if self.guide.is_some() {
            self.inputs.truncate(start);
        }
    }

    /// Whether the call is to one of our helpers, since many types have an `insert`. Without the
    /// compiler's types, only a `row!` or `sql!` argument (`is_shown`) tells.
    fn is_helper(&mut self, method: &str, call: &ClientCall<'_>, is_shown: bool) -> bool {
        let is_generic = method == "copy_in";
        let takes_rows = is_shown
            || is_generic
            || self.type_of(call.args[1], &call.span).is_some_and(|ty| {
                ty.inside("Vec").unwrap_or(ty).is("sqltag", "Row") || ty.is("sqltag", "SqlQuery")
            });
        self.result_type(call).map_or(is_shown, |future| {
            takes_rows
                && (is_generic || future.is("std", "Pin"))
                && future.mentions("sqltag", "Error")
        })
    }
}

/// Whether it is a `BEGIN`, `COMMIT` or the like, as listed for a `ScriptedClient`.
fn is_transaction_word(query: &Expr) -> bool {
    let Expr::Macro(query) = query else { return false };
    query.mac.parse_body::<syn::LitStr>().is_ok_and(|text| {
        matches!(Effect::of_single(&text.value()), Some(Effect::Begin | Effect::End))
    })
}

pub(super) fn has_row<'a>(mut shapes: impl Iterator<Item = &'a Shape>) -> bool {
    shapes.any(|shape| match shape {
        Shape::List(items) => items.iter().any(|item| matches!(item, Shape::Row(_))),
        other => matches!(other, Shape::Row(_)),
    })
}
