//! The ways in which an expression can go.

use std::collections::BTreeSet;

use quote::ToTokens;
use syn::visit::{self, Visit};
use syn::{Expr, ExprIf, ExprLit, ExprMatch, Lit};

use super::{Input, Scanner};
use crate::check::value::{Condition, Shape, Ways, branch, combine, map, only};

impl Scanner<'_> {
    /// Reads an expression once, recording the queries in it.
    pub(super) fn expression(&mut self, expression: &Expr) -> Ways {
        if let Some(path) = variable(expression) {
            return self.variable(path);
        }
        match expression {
            Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) => {
                only(Shape::Text((text.value(), self.place(text.span()))))
            }
            Expr::Reference(inner) => self.expression(&inner.expr),
            Expr::Paren(inner) => self.expression(&inner.expr),
            Expr::Group(inner) => self.expression(&inner.expr),
            Expr::Block(inner) => self.block(&inner.block),
            Expr::Array(array) => self.list(&array.elems),
            Expr::Macro(inner) => self.invocation(&inner.mac),
            Expr::Call(call) => self.call(call),
            Expr::MethodCall(call) => self.method_call(call),
            Expr::If(choice) => self.if_else(choice),
            Expr::Match(choice) => self.match_arms(choice),
            Expr::Let(test) => {
                let (_, inputs) = self.traced(|this| this.expression(&test.expr));
                self.bind(&test.pat, None, &inputs);
                None
            }
            other => {
                self.scoped(|this| visit::visit_expr(this, other));
                matches!(other, Expr::Return(_) | Expr::Break(_) | Expr::Continue(_)).then(Vec::new)
            }
        }
    }

    pub(super) fn list<'e>(&mut self, items: impl IntoIterator<Item = &'e Expr>) -> Ways {
        let items: Vec<_> =
            items.into_iter().map(|item| self.expression(item).or(only(Shape::Other))).collect();
        map(combine(items), |items| Some(Shape::List(items)))
    }

    fn variable(&mut self, path: String) -> Ways {
        if path == "None" {
            return only(Shape::Absent);
        }
        let binding =
            self.bindings.iter().rfind(|binding| Some(&*binding.name) == path.split('.').next());
        let ways =
            binding.filter(|binding| binding.name == path).and_then(|binding| binding.ways.clone());
        // The fields of one struct are as unrelated as two variables.
        self.inputs.extend(
            binding
                .filter(|binding| binding.name == path)
                .into_iter()
                .flat_map(|binding| binding.inputs.clone()),
        );
        self.inputs.push(Input::Variable(path));
        ways
    }

    /// Reads the expression that a choice turns on, and then the arms, which it guards.
    pub(super) fn choice(
        &mut self,
        test: &Expr,
        forms: &str,
        arms: impl FnOnce(&mut Self, &BTreeSet<Input>) -> Vec<Ways>,
    ) -> Ways {
        let (start, depth) = (self.inputs.len(), self.guards.len());
        let (inputs, arms) = self.scoped(|this| {
            let ((), all) = this.traced(|this| this.visit_expr(test));
            // A query that only decides the choice is no part of its value.
            let inputs: BTreeSet<_> = all.iter().filter_map(Input::variable).collect();
            this.inputs.splice(start.., inputs.iter().cloned().map(Input::Variable));
            this.guards.extend(inputs.iter().cloned());
            (inputs, arms(this, &all))
        });
        if !arms.iter().any(|ways| ways.as_ref().is_some_and(Vec::is_empty)) {
            // Otherwise an arm leaves, and what follows is guarded too.
            self.guards.truncate(depth);
        }
        branch(
            Condition { text: format!("{}{forms}", essence(test).to_token_stream()), inputs },
            arms,
        )
    }

    fn if_else(&mut self, choice: &ExprIf) -> Ways {
        let depth = self.bindings.len();
        self.choice(&choice.cond, "", |this, _| {
            let then = this.block(&choice.then_branch);
            this.bindings.truncate(depth);
            vec![
                then,
                choice.else_branch.as_ref().and_then(|(_, otherwise)| this.expression(otherwise)),
            ]
        })
    }

    fn match_arms(&mut self, choice: &ExprMatch) -> Ways {
        let forms: String =
            choice.arms.iter().map(|arm| format!(" | {}", arm.pat.to_token_stream())).collect();
        self.choice(&choice.expr, &forms, |this, inputs| {
            let read = |arm: &syn::Arm| {
                this.scoped(|this| {
                    this.bind(&arm.pat, None, inputs);
                    this.expression(&arm.body)
                })
            };
            choice.arms.iter().map(read).collect()
        })
    }
}

/// A variable, or a path of its fields, as text.
pub(super) fn variable(expression: &Expr) -> Option<String> {
    match expression {
        Expr::Path(path) => path.path.get_ident().map(ToString::to_string),
        Expr::Field(field) => {
            Some(format!("{}.{}", variable(&field.base)?, field.member.to_token_stream()))
        }
        _ => None,
    }
}

/// `x` for `x.is_some()`, `let Some(_) = &x` and the like, which all go the way that `x.map(…)` does.
fn essence(test: &Expr) -> &Expr {
    const SAME: [&str; 4] = ["is_some", "as_ref", "as_deref", "clone"];
    match test {
        Expr::Reference(inner) => essence(&inner.expr),
        Expr::Paren(inner) => essence(&inner.expr),
        Expr::MethodCall(call) if SAME.iter().any(|name| call.method == name) => {
            essence(&call.receiver)
        }
        Expr::Let(test) if is_some_of_anything(&test.pat) => essence(&test.expr),
        _ => test,
    }
}

fn is_some_of_anything(pattern: &syn::Pat) -> bool {
    matches!(pattern, syn::Pat::TupleStruct(some)
        if some.path.is_ident("Some") && matches!(some.elems.first(), Some(syn::Pat::Ident(_) | syn::Pat::Wild(_))))
}
