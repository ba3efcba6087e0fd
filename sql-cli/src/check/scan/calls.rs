//! Calls of `fragment` functions, of a client's methods, and of `Option`'s.

use std::collections::BTreeSet;

use syn::spanned::Spanned;
use syn::visit::{self, Visit};
use syn::{Expr, ExprCall, ExprMethodCall};

use super::{Input, Reading, Scanner};
use crate::check::fragments::{Call, FUNCTIONS};
use crate::check::value::{Shape, Ways, combine, map, only, or_else};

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

const HELPERS: [&str; 8] = [
    "insert",
    "insert_many",
    "upsert",
    "upsert_many",
    "update",
    "update_where",
    "delete",
    "delete_where",
];

impl Scanner<'_> {
    pub(super) fn call(&mut self, call: &ExprCall) -> Ways {
        let path: Vec<_> = match &*call.func {
            Expr::Path(path) => {
                path.path.segments.iter().map(|segment| segment.ident.to_string()).collect()
            }
            other => self.expression(other).map(|_| Vec::new()).unwrap_or_default(),
        };
        self.inputs.extend(path.last().cloned().map(Input::Function));
        let mut arguments: Vec<_> =
            call.args.iter().map(|argument| self.expression(argument)).collect();
        let text = &self.source.text;
        let function = match &path[..] {
            [name] if name == "Some" => return arguments.pop()?,
            [.., module, name] if module == "fragment" => name,
            [name]
                if FUNCTIONS.contains(&&**name)
                    && text.contains("fragment::")
                    && !text.contains(&format!("fn {name}(")) =>
            {
                name
            }
            _ => return None,
        };
        let place = self.place(call.span());
        map(combine(arguments), |arguments| {
            Call(&place).fragment(function, &arguments).map(Shape::Sql)
        })
    }

    pub(super) fn method_call(&mut self, call: &ExprMethodCall) -> Ways {
        let method = call.method.to_string();
        self.inputs.push(Input::Function(method.clone()));
        let arguments: Vec<_> = call.args.iter().collect();
        match (method.trim_end_matches("_returning"), &arguments[..]) {
            ("clone" | "as_ref" | "to_vec" | "to_owned" | "to_string" | "into", []) => {
                self.expression(&call.receiver)
            }
            ("timeout", [limit]) => {
                self.visit_expr(limit);
                self.expression(&call.receiver)
            }
            // Of an iterator, only rows are followed: one stands for any number.
            ("collect", []) => self
                .expression(&call.receiver)
                .filter(|ways| has_row(ways.iter().map(|way| &way.shape))),
            ("map" | "and_then" | "then" | "then_some", [present]) => {
                self.optional(call, present, None)
            }
            ("map_or" | "map_or_else", [absent, present]) => {
                self.optional(call, present, Some(absent))
            }
            ("unwrap_or" | "unwrap_or_else", [absent]) => {
                or_else(self.expression(&call.receiver), self.result_of(absent, &BTreeSet::new()))
            }
            (helper, [_, _, ..]) if HELPERS.contains(&helper) => {
                self.helper(helper, call);
                None
            }
            (runner, [query, ..]) if RUNNERS.contains(&runner) => {
                self.visit_expr(&call.receiver);
                let (ways, inputs) = self.traced(|this| this.expression(query));
                for input in
                    inputs.into_iter().filter(|_| ways.is_some() || matches!(query, Expr::Macro(_)))
                {
                    if let Input::Query(index) = input {
                        self.findings.queries[index].is_run = true;
                    }
                }
                arguments[1..].iter().for_each(|argument| self.visit_expr(argument));
                None
            }
            _ => {
                visit::visit_expr_method_call(self, call);
                None
            }
        }
    }

    fn optional(&mut self, call: &ExprMethodCall, present: &Expr, absent: Option<&Expr>) -> Ways {
        self.choice(&call.receiver, "", |this, inputs| {
            vec![
                this.result_of(present, inputs),
                absent.map_or(only(Shape::Absent), |absent| this.result_of(absent, inputs)),
            ]
        })
    }

    /// The value of an argument, or what it returns if it is a closure.
    fn result_of(&mut self, argument: &Expr, inputs: &BTreeSet<Input>) -> Ways {
        let Expr::Closure(closure) = argument else { return self.expression(argument) };
        self.scoped(|this| {
            closure.inputs.iter().for_each(|input| this.bind(input, None, inputs));
            this.expression(&closure.body)
        })
    }

    fn helper(&mut self, method: &str, call: &ExprMethodCall) {
        self.visit_expr(&call.receiver);
        let (arguments, inputs): (Vec<_>, _) = self
            .traced(|this| call.args.iter().map(|argument| this.expression(argument)).collect());
        let shapes = || arguments.iter().flatten().flatten().map(|way| &way.shape);
        let has_condition =
            method.ends_with("_where") && shapes().any(|shape| matches!(shape, Shape::Sql(_)));
        // Without a `row!` or a `sql!`, nothing shows that this is a client's method.
        if !has_row(shapes()) && !has_condition {
            return;
        }
        let place = self.place(call.method.span());
        let ways = map(combine(arguments), |arguments| Call(&place).helper(method, &arguments));
        if has_condition {
            self.note_splice(inputs, ways.is_some());
        }
        let unknown = || {
            Reading::Unknown("its table or one of its rows is not a literal, or is empty".into())
        };
        self.record(place, ways.map_or_else(unknown, Reading::Ways)).is_run = true;
    }
}

fn has_row<'a>(mut shapes: impl Iterator<Item = &'a Shape>) -> bool {
    shapes.any(|shape| match shape {
        Shape::List(items) => items.iter().any(|item| matches!(item, Shape::Row(_))),
        other => matches!(other, Shape::Row(_)),
    })
}
