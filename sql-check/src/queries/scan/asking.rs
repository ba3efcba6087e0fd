//! Asks the compiler for the type of an expression. The answer is there on the second pass.

use std::rc::Rc;

use quote::ToTokens;
use syn::Expr;
use syn::spanned::Spanned;

use super::Scanner;
use super::running::ClientCall;
use crate::queries::shape::{Column, Shape, Ways, only};
use crate::source::sources::Location;
use crate::types::probe::{IT, Key, Placement};
use crate::types::rust_type::RustType;
use crate::types::stored::BoundValue;

/// Whether some code is `None`, with or without a type.
pub(super) fn is_none(code: &str) -> bool {
    let code = code.replace(' ', "");
    code == "None" || (code.starts_with("None::<") && code.ends_with('>') && !code.contains('.'))
}

impl Scanner<'_> {
    /// In a generic function that is followed, the answer has the types of its call.
    pub(super) fn ask(
        &mut self,
        anchor: Location,
        subject: &Location,
        form: Placement,
    ) -> Option<RustType> {
        let types = self.guide?.types;
        // A probe cannot go inside a string literal. It can go before the macro instead, if the
        // hole has declared no variables of its own.
        let anchor = match (&self.hole, &form) {
            (None, _) => anchor,
            (Some(hole), Placement::Beside(_)) if hole.bindings == self.bindings.len() => {
                hole.invocation.clone()
            }
            (Some(_), _) => return None,
        };
        let key = Key::new(&anchor, subject);
        let answer = types.of(&key);
        self.findings.questions.probes.entry(key).or_insert(form);
        let given = self.frames.last().map(|frame| &frame.types);
        Some(answer?.filled(given, &|name| self.site.has_parameter(name)))
    }

    /// The type of what `wrap` makes of an expression, which is a part of `whole`.
    fn ask_about(
        &mut self,
        expression: &Expr,
        whole: &impl Spanned,
        wrap: fn(&str) -> String,
    ) -> Option<RustType> {
        self.guide?;
        let location = self.location(expression.span());
        let is_place = matches!(
            expression,
            Expr::Path(_) | Expr::Field(_) | Expr::Index(_) | Expr::Unary(_) | Expr::Paren(_)
        );
        if is_place || self.hole.is_some() {
            let form = Placement::Beside(wrap(&expression.to_token_stream().to_string()));
            self.ask(self.location(whole.span()), &location, form)
        } else {
            self.ask(location.clone(), &location, Placement::Around(wrap(IT)))
        }
    }

    pub(super) fn type_of(&mut self, expression: &Expr, whole: &impl Spanned) -> Option<RustType> {
        self.ask_about(expression, whole, str::to_owned)
    }

    /// A value of the macro at `invocation`. `None` for one that has no type, and without `--types`.
    pub(super) fn bound(
        &mut self,
        invocation: &Location,
        subject: &Location,
        code: &str,
        label: String,
    ) -> Option<Rc<BoundValue>> {
        if code == "None" {
            return None;
        }
        let ty = self.ask(invocation.clone(), subject, Placement::Beside(code.into()));
        let is_some = code.starts_with("Some")
            && syn::parse_str::<syn::ExprCall>(code)
                .is_ok_and(|it| it.func.to_token_stream().to_string() == "Some");
        let mut bound = self.bound_of(label, ty.clone(), is_none(code))?;
        let inner = ty.as_ref().and_then(|it| it.inside("Option")).filter(|_| is_some);
        if let Some((inner, stored)) =
            inner.zip(Rc::get_mut(&mut bound).and_then(|it| it.stored.as_mut()))
        {
            stored.is_optional = self.guide?.types.stored(inner).is_optional;
        }
        Some(bound)
    }

    pub(super) fn bound_of(
        &self,
        label: String,
        ty: Option<RustType>,
        is_none: bool,
    ) -> Option<Rc<BoundValue>> {
        let types = self.guide?.types;
        Some(Rc::new(BoundValue { label, stored: ty.map(|ty| types.stored(&ty)), is_none }))
    }

    /// What the `to_row` of a struct gives.
    pub(super) fn row_of(&mut self, value: &Expr, whole: &impl Spanned) -> Ways {
        let ty = self.type_of(value, whole)?;
        self.columns_of(&ty, value)
    }

    pub(super) fn row_of_items(&mut self, items: &Expr, whole: &impl Spanned) -> Ways {
        let ty = self.type_of_items(items, whole)?;
        self.columns_of(&ty, items)
    }

    pub(super) fn type_of_items(&mut self, items: &Expr, whole: &impl Spanned) -> Option<RustType> {
        let first = |items: &str| {
            format!(
                "::core::iter::Iterator::next(&mut ::core::iter::IntoIterator::into_iter({items}))"
            )
        };
        self.ask_about(items, whole, first)?.inside("Option").cloned()
    }

    fn columns_of(&self, ty: &RustType, value: &Expr) -> Ways {
        let location = self.location(value.span());
        let columns = self.guide?.types.written(ty)?.into_iter().map(|(name, field, stored)| {
            let bound = BoundValue {
                label: format!("`{field}` for column `{name}`"),
                stored: Some(stored),
                is_none: false,
            };
            Column {
                name: (name, location.clone()),
                value: Some(Rc::new(bound)),
                field: Some(field.into()),
            }
        });
        only(Shape::Row(columns.collect()))
    }

    pub(super) fn result_type(&mut self, call: &ClientCall<'_>) -> Option<RustType> {
        let whole = self.location(call.span);
        self.ask(whole.clone(), &whole, Placement::Around(IT.into()))
    }
}
