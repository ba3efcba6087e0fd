//! The calls of a client's methods.

use syn::visit::Visit;
use syn::{Expr, ExprMethodCall};

use super::{Input, Reading, Scanner};
use crate::check::fragments::Call;
use crate::check::value::{Shape, combine, map};

pub(super) const RUNNERS: [&str; 14] = [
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

pub(super) const HELPERS: [&str; 9] = [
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

impl Scanner<'_> {
    pub(super) fn run(&mut self, call: &ExprMethodCall, query: &Expr) {
        self.visit_expr(&call.receiver);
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
        // Its rows are made from no query.
        self.inputs.splice(start.., inputs.iter().filter(|input| input.query().is_none()).cloned());
        if !call.method.to_string().starts_with("fetch_") {
            return;
        }
        let read = self.read(call);
        if queries.is_empty() && matches!(read, Some(Some(_))) {
            let unknown = Reading::Unknown("the source does not show which query it runs".into());
            self.record(self.place(call.method.span()), unknown);
            self.inputs.pop();
        }
        // Of several queries, a call that stands under the condition that chose them gets only some.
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

    pub(super) fn helper(&mut self, method: &str, call: &ExprMethodCall) {
        self.visit_expr(&call.receiver);
        let start = self.inputs.len();
        let (mut arguments, inputs): (Vec<_>, _) = self
            .traced(|this| call.args.iter().map(|argument| this.expression(argument)).collect());
        if method == "copy_in" {
            if self.guide.is_none() {
                return;
            }
            let rows = arguments[1].take().or_else(|| self.row_of_items(&call.args[1], call));
            arguments[1] = rows.and_then(|rows| self.as_list(Some(rows), &call.args[1]));
        }
        let shapes = || arguments.iter().flatten().flatten().map(|way| &way.shape);
        let has_condition =
            method.ends_with("_where") && shapes().any(|shape| matches!(shape, Shape::Sql(_)));
        // Without a `row!` or a `sql!`, nothing shows that this is a client's method.
        if !has_row(shapes()) && !has_condition {
            return;
        }
        let fields = shapes()
            .flat_map(Shape::columns)
            .filter_map(|it| Some((it.name.0.clone(), it.field.clone()?)))
            .collect();
        let place = self.place(call.method.span());
        let ways = map(combine(arguments), |arguments| Call(&place).helper(method, &arguments));
        if has_condition {
            self.note_splice(inputs, ways.is_some());
        }
        let unknown = || {
            Reading::Unknown("its table or one of its rows is not a literal, or is empty".into())
        };
        let query = self.record(place, ways.map_or_else(unknown, Reading::Ways));
        query.is_run = true;
        query.fields = fields;
        if self.guide.is_some() {
            self.inputs.truncate(start);
        }
    }
}

pub(super) fn has_row<'a>(mut shapes: impl Iterator<Item = &'a Shape>) -> bool {
    shapes.any(|shape| match shape {
        Shape::List(items) => items.iter().any(|item| matches!(item, Shape::Row(_))),
        other => matches!(other, Shape::Row(_)),
    })
}
