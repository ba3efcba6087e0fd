//! Rows that are changed after they were made.

use quote::ToTokens;
use syn::visit::Visit;
use syn::{Expr, ExprLit, ExprMethodCall, Lit};

use crate::queries::scan::Scanner;
use crate::queries::scan::asking::is_none;
use crate::queries::scan::expressions::variable;
use crate::queries::shape::{Column, Shape, Ways, combine, map};

impl Scanner<'_> {
    /// The row after a call of `set`, `merge` or `remove`. The outer `None` means any other call.
    pub(super) fn changed_row(&mut self, call: &ExprMethodCall) -> Option<Ways> {
        let arguments: Vec<_> = call.args.iter().collect();
        // A row of the new columns, or the name of the one that goes.
        let change = match (call.method.to_string().as_str(), &arguments[..]) {
            ("set", [name @ Expr::Lit(_), value]) => self.named_value(name, value, call),
            ("merge", [change]) | ("remove", [change @ Expr::Lit(_)]) => self.expression(change),
            _ => return None,
        };
        let row = self.expression(&call.receiver);
        Some(map(combine([row, change]), |pair| {
            let [Shape::Row(mut columns), change] = <[Shape; 2]>::try_from(pair).ok()? else {
                return None;
            };
            match change {
                Shape::Text((name, _)) => columns.retain(|column| column.name.0 != name),
                Shape::Row(new) => {
                    columns.retain(|column| new.iter().all(|it| it.name.0 != column.name.0));
                    columns.extend(new);
                }
                _ => return None,
            }
            Some(Shape::Row(columns))
        }))
    }

    /// Reads a listener's `event.row_mut().set("name", …)`, which may give each helper's row that
    /// column. Any other use of `row_mut` may give it any. Returns whether it is such a call.
    pub(super) fn added_column(&mut self, call: &ExprMethodCall) -> bool {
        let is_of_event = matches!(&*call.receiver, Expr::MethodCall(it) if it.method == "row_mut");
        let Some(Expr::Lit(ExprLit { lit: Lit::Str(name), .. })) = call.args.first() else {
            return false;
        };
        if !is_of_event || !["set", "remove"].iter().any(|name| call.method == name) {
            return false;
        }
        self.findings.added_columns.extend((call.method == "set").then(|| Some(name.value())));
        call.args.iter().for_each(|argument| self.visit_expr(argument));
        true
    }

    /// A row of one column.
    fn named_value(&mut self, name: &Expr, value: &Expr, call: &ExprMethodCall) -> Ways {
        self.expression(value);
        let is_typed = variable(value).is_none_or(|name| name != "None");
        let ty = is_typed.then(|| self.type_of(value, call));
        map(self.expression(name), |name| {
            let Shape::Text(name) = name else { return None };
            let label = format!("the value for column `{}`", name.0);
            let value = ty.clone().and_then(|ty| {
                self.bound_of(label, ty, is_none(&value.to_token_stream().to_string()))
            });
            Some(Shape::Row(vec![Column { name, value, field: None }]))
        })
    }
}
