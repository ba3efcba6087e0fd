//! The calls of a client's methods.

use std::collections::BTreeSet;

use proc_macro2::Span;
use sqltag_syntax::Effect;
use syn::spanned::Spanned;
use syn::visit::Visit;
use syn::{Expr, ExprMethodCall, Ident};

use super::{Input, MAY_BE_CONSTANT, Scanner};
use crate::queries::findings::QueryText;
use crate::queries::fragments::{Call, refused_key};
use crate::queries::shape::{Shape, Ways, combine, map, only};
use crate::source::sources::Location;
use crate::types::read::{Columns, Read, item_of};
use crate::types::stored::{Direction, Member};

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

const HELPERS: [&str; 11] = [
    "insert",
    "insert_as",
    "insert_many",
    "copy_in",
    "upsert",
    "upsert_many",
    "update",
    "update_many",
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

impl<'e> ClientCall<'e> {
    pub fn of(call: &'e ExprMethodCall, args: &'e [&'e Expr]) -> Self {
        Self { method: &call.method, receiver: &call.receiver, args, span: call.span() }
    }
}

impl Scanner<'_> {
    /// Reads the call if its name and arguments are those of a client's method, and gives its rows.
    /// The outer `None` means any other call.
    pub(super) fn client_call(&mut self, call: &ClientCall<'_>) -> Option<Ways> {
        match (call.method.to_string().trim_end_matches("_returning"), call.args) {
            (helper, [_, _, ..]) if HELPERS.contains(&helper) => Some(self.helper(helper, call)),
            (runner, [query, ..]) if RUNNERS.contains(&runner) => Some(self.run(call, query)),
            ("copy_in_stream" | "copy_rows", [_, _, ..]) if self.guide.is_some() => {
                self.record_unproved(
                    self.location(call.method.span()),
                    "the columns of these rows are not checked",
                );
                None
            }
            (comparing, [query, rest @ ..]) if COMPARING.contains(&comparing) => {
                self.visit_expr(call.receiver);
                if !is_transaction_word(query) {
                    self.compared(|this| this.visit_expr(query));
                }
                rest.iter().for_each(|argument| self.visit_expr(argument));
                Some(None)
            }
            _ => None,
        }
    }

    /// Reads code whose queries are only looked at, so that nothing reads their rows.
    pub(super) fn compared(&mut self, read: impl FnOnce(&mut Self)) {
        let ((), inputs) = self.traced(read);
        for index in inputs.iter().filter_map(Input::query) {
            self.findings.queries[index].is_compared = true;
        }
    }

    fn run(&mut self, call: &ClientCall<'_>, query: &Expr) -> Ways {
        self.visit_expr(call.receiver);
        let (start, method) = (self.inputs.len(), call.method.to_string());
        let (ways, inputs) = self.traced(|this| this.expression(query));
        let queries: Vec<_> = inputs
            .iter()
            .filter_map(Input::query)
            .filter(|_| ways.is_some() || matches!(query, Expr::Macro(_)))
            .collect();
        // If a condition picks among several queries and also guards this call, the call may run
        // only some of them.
        let guards = self.guards_of_call();
        let mut choices = ways.iter().flatten().flat_map(|way| &way.choices);
        let is_selective =
            queries.len() > 1 && choices.any(|(condition, _)| condition.turns_on(&guards));
        let queries = self.as_one(&queries, ways, query).map_or(queries, |index| vec![index]);
        queries.iter().for_each(|&index| self.note_run(index, call));
        call.args.iter().skip(1).for_each(|argument| self.visit_expr(argument));
        self.guide?;
        // The call's result is rows, so the queries are dropped from its inputs.
        self.inputs.splice(start.., inputs.iter().filter(|input| input.query().is_none()).cloned());
        let gives_rows = match &*method {
            _ if method.starts_with("fetch_") => self.fetch(call, &queries, is_selective),
            method => ["query", "stream"].contains(&method),
        };
        only(Shape::Fetched(queries.clone())).filter(|_| gives_rows && !queries.is_empty())
    }

    fn guards_of_call(&self) -> BTreeSet<String> {
        let constant = self.generic_call().map(|_| MAY_BE_CONSTANT.to_owned());
        self.guards.iter().cloned().chain(constant).collect()
    }

    /// A query that grows by `query = sql!("{..query} …")` may be run after each step. Past a few
    /// steps, they count as one query, so that each is not covered by itself. Returns its index.
    fn as_one(&mut self, steps: &[usize], ways: Ways, whole: &Expr) -> Option<usize> {
        let ways = ways.filter(|ways| steps.len() > 1 && ways.iter().any(|way| way.is_sample));
        let ways = map(
            ways,
            |shape| if let Shape::Sql(segments) = shape { Some(segments) } else { None },
        )?;
        self.note_splice(steps.iter().copied().map(Input::Query), true);
        let comments: Vec<_> =
            steps.iter().flat_map(|&it| self.findings.queries[it].comments.clone()).collect();
        self.record(self.location(whole.span()), QueryText::Ways(ways)).comments.extend(comments);
        Some(self.findings.queries.len() - 1)
    }

    fn note_run(&mut self, index: usize, call: &ClientCall<'_>) {
        let comments = self.comments_at(&self.location(call.span));
        let generic_call = self.generic_call().filter(|(_, first)| index >= *first);
        let query = &mut self.findings.queries[index];
        query.is_run = true;
        query.sends_rows |= !["exists", "copy_out"].iter().any(|name| call.method == name);
        query.comments_at_run.extend(comments);
        query.call = generic_call.map(|(call, _)| call);
    }

    /// The call that has chosen the types of the generic code that is being read, and the index of
    /// the first query inside of it.
    fn generic_call(&self) -> Option<(Location, usize)> {
        let frame = self.frames.iter().rev().take_while(|it| it.is_generic).last()?;
        Some((frame.call.clone(), frame.first_query))
    }

    /// Notes what a `fetch_*` method reads. Returns whether that is a `Row`.
    fn fetch(&mut self, call: &ClientCall<'_>, queries: &[usize], is_selective: bool) -> bool {
        let (method, own) = (call.method.to_string(), self.location(call.method.span()));
        let returned = self.result_type(call);
        let item = returned.as_ref().and_then(|it| item_of(&method, it));
        if queries.is_empty() && item.is_some() {
            let unknown = QueryText::Unknown("the source does not show which query it runs".into());
            self.record(self.frames.last().map_or(&own, |it| &it.call).clone(), unknown);
            self.inputs.pop();
            self.note_run(self.findings.queries.len() - 1, call);
        }
        if !queries.is_empty() && returned.is_some() && item.is_none() {
            self.record_unproved(
                own.clone(),
                "this method is not seen to be sqltag's, so what it reads is not checked",
            );
        }
        let guards = self.guards_of_call();
        let is_first_column = method.ends_with("scalar") || method.ends_with("column");
        for &index in queries {
            // A mistake is shown where the type is chosen, or else where the query is handed over.
            let taking =
                self.frames.iter().find(|it| it.first_query > index).map(|it| it.call.clone());
            let read = item.clone().map(|item| Read {
                location: self.generic_call().map(|it| it.0).or(taking).unwrap_or(own.clone()),
                item,
                columns: if is_first_column { Columns::At(0) } else { Columns::All },
                is_of_row: false,
                comments: self.comments_at(&self.location(call.span)),
            });
            let query = &mut self.findings.queries[index];
            query.guards.extend(guards.iter().cloned());
            if is_selective {
                query.doubt = Some("the source does not show which call reads it");
            } else if returned.is_none() {
                query.doubt =
                    Some("the compiler has not seen its call: is it behind a feature or a `cfg`?");
            } else {
                query.reads.extend(read);
            }
        }
        item.is_some_and(|it| it.is("sqltag", "Row"))
    }

    fn helper(&mut self, method: &str, call: &ClientCall<'_>) -> Ways {
        self.visit_expr(call.receiver);
        let start = self.inputs.len();
        let (mut arguments, inputs): (Vec<_>, _) = self
            .traced(|this| call.args.iter().map(|argument| this.expression(argument)).collect());
        if method == "copy_in" {
            self.guide?;
            let rows = arguments[1].take().or_else(|| self.row_of_items(call.args[1], &call.span));
            arguments[1] = rows.and_then(|rows| self.as_list(Some(rows), call.args[1]));
        }
        let shapes = || arguments.iter().flatten().flatten().map(|way| &way.shape);
        let has_condition =
            method.ends_with("_where") && shapes().any(|shape| matches!(shape, Shape::Sql(_)));
        if !self.is_helper(method, call, has_row(shapes()) || has_condition) {
            return None;
        }
        let columns = shapes().flat_map(Shape::columns);
        let fields = columns.filter(|column| column.field.is_some()).cloned().collect();
        let location = self.location(call.method.span());
        let returns_rows =
            ["insert", "insert_as", "upsert"].contains(&method) || call.method != method;
        let arguments = combine(arguments);
        let mut each = arguments.iter().flatten().filter(|_| method == "update_many");
        let malformed = each.find_map(|way| refused_key(&way.shape, &location));
        let ways = map(arguments, |it| Call(&location).helper(method, returns_rows, &it));
        if has_condition {
            self.note_splice(inputs, ways.is_some());
        }
        let unknown = || {
            QueryText::Unknown("its table or one of its rows is not a literal, is changed in a way that is not followed, or may be empty".into())
        };
        let text = match malformed {
            Some((message, at)) => QueryText::Malformed(message, at),
            None => ways.map_or_else(unknown, QueryText::Ways),
        };
        let query = self.record(location, text);
        (query.is_helper, query.fields) = (true, fields);
        let index = self.findings.queries.len() - 1;
        self.note_run(index, call);
        self.guide?;
        self.inputs.truncate(start);
        let gives_rows =
            if method == "insert_as" { self.typed_insert(call, index) } else { returns_rows };
        only(Shape::Fetched(vec![index])).filter(|_| gives_rows)
    }

    /// Notes what an `insert_as` reads. Returns whether that is a `Row`.
    fn typed_insert(&mut self, call: &ClientCall<'_>, index: usize) -> bool {
        let gives_row = self.fetch(call, &[index], false);
        let (types, query) = (self.guide.map(|it| it.types), &mut self.findings.queries[index]);
        let members = types
            .zip(query.reads.last())
            .and_then(|(types, read)| types.members(&read.item, Direction::Read));
        // It asks only for the struct's columns, and each of those is judged as it is read.
        query.sends_rows = !members.is_some_and(|all| all.iter().all(Member::names_its_columns));
        gives_row
    }

    /// Whether the call is to one of our helpers, since many types have an `insert`. Without the
    /// compiler's types, only a `row!` or `sql!` argument (`is_shown`) tells.
    fn is_helper(&mut self, method: &str, call: &ClientCall<'_>, is_shown: bool) -> bool {
        let is_generic = ["copy_in", "insert_as"].contains(&method);
        let takes_rows = is_shown
            || is_generic
            || self.type_of(call.args[1], &call.span).is_some_and(|ty| {
                ty.inside("Vec").unwrap_or(&ty).is("sqltag", "Row") || ty.is("sqltag", "SqlQuery")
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
