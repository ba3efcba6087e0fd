//! The ways in which an expression can go.

use std::collections::BTreeSet;
use std::rc::Rc;

use quote::ToTokens;
use syn::visit;
use syn::{Expr, ExprIf, ExprLit, ExprMatch, Lit};

use super::{Input, Scanner, Tracked};
use crate::queries::shape::{Condition, Shape, Ways, branch, combine, map, only};

impl Scanner<'_> {
    /// Reads an expression once, recording the queries in it.
    pub(super) fn expression(&mut self, expression: &Expr) -> Ways {
        if let Expr::Field(field) = expression
            && let Some(ways) = self.tuple_field(field)
        {
            return ways;
        }
        if let Expr::Path(path) = expression {
            self.note_function_value(path);
        }
        if let Some(path) = variable(expression) {
            return self.variable(path);
        }
        if let Some(ways) = self.followed(expression) {
            return ways;
        }
        match expression {
            Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) => {
                only(Shape::Text((text.value(), self.location(text.span()))))
            }
            Expr::Reference(inner) => self.expression(&inner.expr),
            Expr::Paren(inner) => self.expression(&inner.expr),
            Expr::Group(inner) => self.expression(&inner.expr),
            Expr::Block(inner) => self.block(&inner.block),
            Expr::Array(array) => self.list(&array.elems),
            Expr::Tuple(tuple) => self.tuple(tuple),
            Expr::Macro(inner) => self.invocation(&inner.mac),
            Expr::Call(call) => self.call(call),
            Expr::MethodCall(call) => self.method_call(call),
            Expr::If(choice) => self.if_else(choice),
            Expr::Match(choice) => self.match_arms(choice),
            Expr::Let(test) => {
                let Tracked { ways, inputs } = self.tracked(|this| this.expression(&test.expr));
                self.bind(&test.pat, ways.filter(|_| self.guide.is_some()), &inputs);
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
        let whole = binding.filter(|binding| binding.name == path);
        let ways = whole.and_then(|binding| binding.tracked.ways.clone());
        // A field does not inherit its struct's inputs, so two fields are as unrelated as two
        // variables. The exception is in an inlined call, for a struct that is no variable of the
        // caller's.
        let is_from_elsewhere =
            |binding: &&super::Binding| !self.frames.is_empty() && binding.alias.is_none();
        let made_from = whole.or(binding.filter(is_from_elsewhere));
        self.inputs
            .extend(made_from.into_iter().flat_map(|binding| binding.tracked.inputs.clone()));
        self.inputs.push(Input::Variable(self.full_name(&path)));
        ways
    }

    /// Reads the condition `test`, and then each of the `count` arms that it guards.
    pub(super) fn choice(
        &mut self,
        test: &Expr,
        forms: &str,
        count: usize,
        read_arm: impl Fn(&mut Self, usize, &Tracked) -> Ways,
    ) -> Ways {
        let (start, guards, depth) = (self.inputs.len(), self.guards.len(), self.bindings.len());
        let text = match (self.frames.last(), variable(essence(test))) {
            (None, _) => essence(test).to_token_stream().to_string(),
            (Some(_), Some(path)) => self.full_name(&path).replace('.', " . "),
            (Some(frame), None) => format!("{}#{}", frame.number, essence(test).to_token_stream()),
        };
        let tested = self.tracked(|this| this.expression(test));
        // A query that only decides the choice is no part of its value.
        let inputs: BTreeSet<_> = tested.inputs.iter().filter_map(Input::variable).collect();
        self.inputs.splice(start.., inputs.iter().cloned().map(Input::Variable));
        self.guards.extend(inputs.iter().cloned());
        let condition = Rc::new(Condition { text: text + forms, inputs });

        let (before, mut arms, mut ends) = (self.snapshot(), Vec::new(), Vec::new());
        for arm in 0..count {
            self.restore(&before);
            self.has_returned = false;
            arms.push(read_arm(self, arm, &tested));
            // What an `if let` binds is there only in its first arm.
            self.bindings.truncate(depth);
            ends.push((!self.has_returned).then(|| self.snapshot()));
        }
        self.has_returned = ends.iter().all(Option::is_none);
        self.merge(&condition, &before, &ends);
        if !arms.iter().any(|ways| ways.as_ref().is_some_and(Vec::is_empty)) {
            // The guards stay if an arm exits early, since the code after it then depends on the
            // condition.
            self.guards.truncate(guards);
        }
        branch(&condition, arms)
    }

    fn if_else(&mut self, choice: &ExprIf) -> Ways {
        self.choice(&choice.cond, "", 2, |this, arm, _| {
            this.narrow(&choice.cond, arm == 0);
            match arm {
                0 => this.block(&choice.then_branch),
                _ => this.expression(&choice.else_branch.as_ref()?.1),
            }
        })
    }

    fn match_arms(&mut self, choice: &ExprMatch) -> Ways {
        let forms: String =
            choice.arms.iter().map(|arm| format!(" | {}", arm.pat.to_token_stream())).collect();
        self.choice(&choice.expr, &forms, choice.arms.len(), |this, arm, tested| {
            let arm = &choice.arms[arm];
            this.bind(
                &arm.pat,
                tested.ways.clone().filter(|_| this.guide.is_some()),
                &tested.inputs,
            );
            this.expression(&arm.body)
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

/// Reduces `x.is_some()`, `let Some(_) = &x` and the like to `x`, so that they count as the same
/// condition as `x.map(…)`.
pub(super) fn essence(test: &Expr) -> &Expr {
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
