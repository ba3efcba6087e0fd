//! What the program reads from a `Row`: `get`, `from_row` and `decode`.

use syn::spanned::Spanned;
use syn::visit::Visit;
use syn::{Expr, ExprLit, ExprMethodCall, ExprPath, Lit};

use super::Scanner;
use super::expressions::variable;
use super::running::ClientCall;
use crate::queries::shape::{Shape, Ways, only};
use crate::source::comments::Comment;
use crate::source::sources::Location;
use crate::types::known::EVENTS;
use crate::types::probe::Placement;
use crate::types::read::{Columns, Read, item_of};
use crate::types::rust_type::RustType;

/// Methods whose result has the rows of their receiver, or one of them.
#[rustfmt::skip]
const PASSING: [&str; 13] = [
    "first", "last", "next", "try_next", "pop", "swap_remove", "into_vec", "transpose", "ok_or",
    "ok_or_else", "map_err", "context", "with_context",
];

/// The methods by which a listener gets at the rows of its event, which no query here has fetched.
const OF_EVENT: [&str; 7] =
    ["row", "row_mut", "rows", "rows_mut", "old_row", "filter", "filter_mut"];

const UNKNOWN_ROW: &str = "the source does not show which query's row it reads, or which column";

impl Scanner<'_> {
    /// Reads a call that takes or reads rows. The outer `None` means any other call.
    pub(super) fn row_method(&mut self, call: &ExprMethodCall) -> Option<Ways> {
        self.guide?;
        let (method, args) = (call.method.to_string(), Vec::from_iter(&call.args));
        let as_client = ClientCall::of(call, &args);
        match (&*method, &args[..]) {
            ("get", [_]) | ("decode", []) => Some(self.read_row(&as_client)),
            (method, []) if OF_EVENT.contains(&method) => {
                self.visit_expr(&call.receiver);
                let ty = self.type_of(&call.receiver, call);
                let is_event =
                    ty.as_ref().map(|ty| EVENTS.iter().any(|name| ty.is("sqltag", name)));
                if method == "row_mut" && is_event != Some(false) {
                    self.findings.added_columns.insert(None);
                }
                Some(only(Shape::Fetched(Vec::new())).filter(|_| is_event == Some(true)))
            }
            (method, _) if PASSING.contains(&method) => {
                let is_fetched = variable(&call.receiver).is_none_or(|name| {
                    let binding = self.bindings.iter().rfind(|it| it.name == name);
                    binding.is_some_and(|it| fetched(&it.tracked.ways).is_some())
                });
                is_fetched.then(|| {
                    let rows = self.expression(&call.receiver);
                    args.iter().for_each(|argument| self.visit_expr(argument));
                    only_fetched(rows)
                })
            }
            _ => None,
        }
    }

    /// The row is the call's receiver. `rows.get(0)` of a list reads nothing, and gives a row.
    pub(super) fn read_row(&mut self, call: &ClientCall<'_>) -> Ways {
        let row = self.expression(call.receiver);
        call.args.iter().for_each(|argument| self.visit_expr(argument));
        let is_own = row.iter().flatten().any(|way| matches!(way.shape, Shape::Row(_)));
        let may_be_ours = self.guide?.functions.is_in_package_with_queries(&self.source);
        // The queries that are read with a hand-written `FromRow` are only partly checked already.
        if is_own || !may_be_ours || self.function == "from_row" {
            return None;
        }
        let comments = self.comments_at(&self.location(call.span));
        let Some(returned) = self.result_type(call) else {
            self.findings.unjudged_comments.extend(comments);
            return None;
        };
        let Some(item) = item_of(&call.method.to_string(), &returned) else {
            return only_fetched(row);
        };
        let location = self.location(call.method.span());
        let columns = match call.args {
            [] => Some(Columns::All),
            [Expr::Lit(ExprLit { lit: Lit::Str(name), .. })] => Some(Columns::Named(name.value())),
            [Expr::Lit(ExprLit { lit: Lit::Int(at), .. })] => {
                at.base10_parse().ok().map(Columns::At)
            }
            _ => None,
        };
        self.note_read(&row, location, columns.map(|it| (it, item)), comments);
        None
    }

    fn note_read(
        &mut self,
        rows: &Ways,
        location: Location,
        read: Option<(Columns, RustType)>,
        comments: Vec<Comment>,
    ) {
        match (fetched(rows), read) {
            (Some(queries), Some((columns, item))) => {
                let read = Read { location, item, columns, is_of_row: true, comments };
                queries
                    .into_iter()
                    .for_each(|it| self.findings.queries[it].reads.push(read.clone()));
            }
            (Some(queries), None) if queries.is_empty() => {}
            _ => self.record_unproved(location, UNKNOWN_ROW),
        }
    }

    /// Reads `T::from_row` as a function that is called with these rows. Returns whether it is that.
    pub(super) fn row_function(&mut self, function: &ExprPath, rows: &Ways) -> bool {
        let mut segments = Vec::from_iter(&function.path.segments);
        let Some(name) = segments.pop().filter(|it| it.ident == "from_row") else { return false };
        if self.guide.is_none() || self.function == "from_row" {
            return true;
        }
        let (whole, location) = (self.location(function.span()), self.location(name.ident.span()));
        let mut item = None;
        if segments.last().is_some_and(|it| it.ident != "FromRow") {
            let ty = quote::quote!(::core::marker::PhantomData::<#(#segments)::*>);
            item = self.ask(whole.clone(), &location, Placement::Beside(ty.to_string()));
        }
        let read = item.and_then(|it| Some((Columns::All, it.inside("PhantomData")?.clone())));
        self.note_read(rows, location, read, self.comments_at(&whole));
        true
    }
}

/// The queries that some rows may come from.
fn fetched(rows: &Ways) -> Option<Vec<usize>> {
    let mut all = Vec::new();
    for way in rows.as_ref().filter(|ways| !ways.is_empty())? {
        match &way.shape {
            Shape::Fetched(queries) => all.extend(queries),
            Shape::Absent if rows.iter().flatten().count() > 1 => {}
            _ => return None,
        }
    }
    Some(all)
}

pub(super) fn only_fetched(rows: Ways) -> Ways {
    only(Shape::Fetched(fetched(&rows)?))
}
