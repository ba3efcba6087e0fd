//! Calls of `fragment` functions, of the program's own, and of `Option`'s methods.

use syn::spanned::Spanned;
use syn::visit::{self, Visit};
use syn::{Expr, ExprCall, ExprMethodCall};

use super::follow::generics::OwnCall;
use super::running::{ClientCall, has_row};
use super::{Input, Scanner, Tracked};
use crate::queries::findings::QueryText;
use crate::queries::fragments::{Call, FUNCTIONS};
use crate::queries::shape::{Shape, Ways, combine, map, only, or_else, without_absent};

impl Scanner<'_> {
    pub(super) fn call(&mut self, call: &ExprCall) -> Ways {
        let path: Vec<_> = match &*call.func {
            Expr::Path(path) => {
                path.path.segments.iter().map(|segment| segment.ident.to_string()).collect()
            }
            other => self.expression(other).map(|_| Vec::new()).unwrap_or_default(),
        };
        let given: Vec<_> = call.args.iter().collect();
        if let Some(own_call) = OwnCall::of_function(call) {
            if let Some(function) = self.own_function(&path, &own_call) {
                return self.inline(function, &own_call);
            }
            let (method, span) = (own_call.name, own_call.span);
            match given[..] {
                [receiver] if self.guide.is_some() && method == "from_row" => {
                    return self.read_row(&ClientCall { method, receiver, args: &[], span });
                }
                [_] if self.guide.is_some() && method == "dangerous_raw" => {
                    self.record_unproved(self.location(span), "its text is made at run time");
                }
                _ => {}
            }
        }
        self.inputs.extend(path.last().cloned().map(Input::Function));
        if let (Expr::Path(function), [.., owner, _], [receiver, args @ ..]) =
            (&*call.func, &path[..], &given[..])
            && ["Client", "ClientExt"].contains(&&**owner)
            && let Some(syn::PathSegment { ident: method, .. }) = function.path.segments.last()
            && let Some(rows) =
                self.client_call(&ClientCall { method, receiver, args, span: call.span() })
        {
            return rows;
        }
        match (path.last().map(String::as_str), &given[..]) {
            (Some("to_row"), [value]) if self.guide.is_some() => {
                return self.expression(value).or_else(|| self.row_of(value, call));
            }
            // The predicate of a mock.
            (Some("eq"), [expected]) => {
                self.compared(|this| this.visit_expr(expected));
                return None;
            }
            _ => {}
        }
        let start = self.inputs.len();
        let mut arguments: Vec<_> =
            call.args.iter().map(|argument| self.expression(argument)).collect();
        let (text, follows) = (&self.source.text, self.guide.is_some());
        let function = match &path.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            ["Some"] => return arguments.pop()?,
            ["Ok"] if follows => return arguments.pop()?,
            ["Err"] if follows => return Some(Vec::new()),
            ["Vec", "new" | "with_capacity"] if follows => return only(Shape::List(Vec::new())),
            [.., "Row", "new" | "default"] if follows => return only(Shape::Row(Vec::new())),
            [.., "fragment", name] => name.to_string(),
            [name]
                if FUNCTIONS.contains(name)
                    && text.contains("fragment::")
                    && !text.contains(&format!("fn {name}(")) =>
            {
                name.to_string()
            }
            _ => return None,
        };
        if follows && let (Some(ways), Some(last)) = (arguments.pop(), call.args.last()) {
            arguments.push(self.fragment_argument(&function, call, last, ways));
        }
        let location = self.location(call.span());
        let ways =
            map(combine(arguments), |arguments| Call(&location).fragment(&function, &arguments));
        if follows
            && ["and", "or", "join"].contains(&&*function)
            && let Some(ways) = &ways
        {
            // The joined fragment counts as a query, since a client may run it. Its parts do not.
            let parts: Vec<_> = self.inputs.drain(start..).collect();
            self.note_splice(parts, true);
            self.record(location, QueryText::Ways(ways.clone()));
        }
        map(ways, |segments| Some(Shape::Sql(segments)))
    }

    pub(super) fn method_call(&mut self, call: &ExprMethodCall) -> Ways {
        let arguments: Vec<_> = call.args.iter().collect();
        if let Some(method) = self.own_method(call) {
            return self.inline(method, &OwnCall::of_method(call));
        }
        if let Some(rows) = self.row_method(call) {
            return rows;
        }
        if self.change(call) {
            return None;
        }
        let (method, follows) = (call.method.to_string(), self.guide.is_some());
        self.inputs.push(Input::Function(method.clone()));
        let (receiver, args) = (&*call.receiver, &arguments[..]);
        if let Some(rows) = self.client_call(&ClientCall::of(call, args)) {
            return rows;
        }
        match (method.as_str(), args) {
            (
                "clone" | "as_ref" | "to_vec" | "to_owned" | "to_string" | "into" | "into_query",
                [],
            ) => self.expression(&call.receiver),
            ("iter" | "into_iter" | "flatten" | "cloned" | "as_slice", []) if follows => {
                self.expression(&call.receiver)
            }
            ("unwrap", []) | ("expect", [Expr::Lit(_)]) if follows => {
                without_absent(self.expression(&call.receiver))
            }
            ("to_row", []) if follows => {
                self.expression(&call.receiver).or_else(|| self.row_of(&call.receiver, call))
            }
            ("map", [Expr::Path(function)])
                if follows
                    && function.path.segments.last().is_some_and(|it| it.ident == "to_row") =>
            {
                self.visit_expr(receiver);
                self.row_of_items(receiver, call)
            }
            ("text" | "values", []) if follows => {
                self.compared(|this| this.visit_expr(receiver));
                None
            }
            ("timeout", [limit]) => {
                self.visit_expr(limit);
                self.expression(&call.receiver)
            }
            ("uncached", []) => self.expression(&call.receiver),
            ("collect", []) if follows => {
                let items = self.expression(&call.receiver)?;
                self.as_list(Some(items), &call.receiver)
            }
            // An iterator is followed only if it yields rows. One row stands for any number of
            // rows.
            ("collect", []) => self
                .expression(&call.receiver)
                .filter(|ways| has_row(ways.iter().map(|way| &way.shape))),
            ("map" | "and_then" | "then" | "then_some", [present]) => {
                self.optional(call, present, None)
            }
            ("filter_map", [present]) if follows => self.optional(call, present, None),
            ("map_or" | "map_or_else", [absent, present]) => {
                self.optional(call, present, Some(absent))
            }
            ("unwrap_or" | "unwrap_or_else", [absent]) => or_else(
                self.expression(&call.receiver),
                self.result_of(absent, &Tracked::default()),
            ),
            _ => {
                visit::visit_expr_method_call(self, call);
                None
            }
        }
    }

    fn optional(&mut self, call: &ExprMethodCall, present: &Expr, absent: Option<&Expr>) -> Ways {
        self.choice(&call.receiver, "", 2, |this, arm, tested| match (arm, absent) {
            (0, _) => this.result_of(present, tested),
            (_, Some(absent)) => this.result_of(absent, tested),
            (_, None) => only(Shape::Absent),
        })
    }

    /// The value of `argument`. For a closure, its result when called with the contents of
    /// `tested`.
    fn result_of(&mut self, argument: &Expr, tested: &Tracked) -> Ways {
        if matches!(argument, Expr::Path(function) if self.row_function(function, &tested.ways)) {
            return None;
        }
        let Expr::Closure(closure) = argument else { return self.expression(argument) };
        let given = self.inside(tested.ways.clone());
        self.in_closure(|this| {
            this.scoped(|this| {
                closure
                    .inputs
                    .iter()
                    .for_each(|input| this.bind(input, given.clone(), &tested.inputs));
                this.expression(&closure.body)
            })
        })
    }
}
