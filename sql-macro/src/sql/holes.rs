//! Matches each hole with the expression that fills it.

use std::collections::BTreeSet;

use proc_macro2::{Group, Span, TokenStream, TokenTree};
use quote::ToTokens;
use sqltag_syntax::Hole;
use syn::spanned::Spanned;
use syn::{Expr, LitStr};

use super::input::Input;
use crate::span::start_of;

/// An expression that is evaluated once, however many holes show it.
pub(super) struct HoleExpression {
    pub(super) expression: Expr,
    /// Where an error about its type is shown.
    pub(super) span: Span,
    pub(super) splice: bool,
    /// How errors name it.
    pub(super) label: String,
    identity: Identity,
}

#[derive(PartialEq)]
enum Identity {
    Argument(usize),
    /// A variable or a field, as text.
    Place(String),
    /// A call may give another value each time, so it is never shared.
    Computed(usize),
}

pub(super) struct Holes<'a> {
    input: &'a Input,
    sources: Vec<HoleExpression>,
    next_unnamed: usize,
    /// The arguments that a hole such as `{1}` shows, and those that `{}` or a name does.
    by_number: BTreeSet<usize>,
    by_other_hole: BTreeSet<usize>,
}

impl<'a> Holes<'a> {
    pub(super) fn new(input: &'a Input) -> Self {
        Self {
            input,
            sources: Vec::new(),
            next_unnamed: 0,
            by_number: BTreeSet::new(),
            by_other_hole: BTreeSet::new(),
        }
    }

    /// The hole's index among the values, or among the splices.
    pub(super) fn resolve(&mut self, hole: &Hole<'_>) -> syn::Result<usize> {
        let (expression, identity) = match self.argument(hole)? {
            Some(index) => {
                if hole.expression.parse() == Ok(index) && !hole.splice {
                    self.by_number.insert(index);
                } else {
                    self.by_other_hole.insert(index);
                }
                (self.input.arguments[index].expression.clone(), Identity::Argument(index))
            }
            None => {
                let expression = self.parse(hole)?;
                let identity = if is_place(&expression) {
                    Identity::Place(expression.to_token_stream().to_string())
                } else {
                    Identity::Computed(hole.range.start)
                };
                (expression, identity)
            }
        };
        let alike = || self.sources.iter().filter(|source| source.splice == hole.splice);
        if let Some(index) = alike().position(|source| source.identity == identity) {
            return Ok(index);
        }
        let index = alike().count();
        let label = match hole.expression {
            "" => expression.to_token_stream().to_string(),
            written => written.to_owned(),
        };
        let span = match identity {
            Identity::Argument(_) => expression.span(),
            _ => self.input.literal.span(),
        };
        self.sources.push(HoleExpression {
            expression,
            span,
            splice: hole.splice,
            label,
            identity,
        });
        Ok(index)
    }

    /// A warning for each `{1}` that may be meant as the number 1, because another hole already
    /// uses that argument.
    pub(super) fn warnings(&self) -> Vec<String> {
        let message = |&index: &usize| {
            let argument = self.input.arguments[index].expression.to_token_stream();
            format!(
                "`{{{index}}}` is the argument `{argument}` here, and not the number {index}: \
                 for the number, write `{index}` without braces; for the argument, give it a name"
            )
        };
        self.by_number.intersection(&self.by_other_hole).map(message).collect()
    }

    pub(super) fn finish(self) -> syn::Result<Vec<HoleExpression>> {
        for (index, argument) in self.input.arguments.iter().enumerate() {
            if !self.sources.iter().any(|source| source.identity == Identity::Argument(index)) {
                let name = argument.name.as_deref().unwrap_or_default();
                return Err(syn::Error::new_spanned(
                    &argument.expression,
                    format!(
                        "this argument is never used: remove it, \
                         or add `{{{name}}}` outside any quotes and comments"
                    ),
                ));
            }
        }
        Ok(self.sources)
    }

    fn argument(&mut self, hole: &Hole<'_>) -> syn::Result<Option<usize>> {
        let arguments = &self.input.arguments;
        let index = match hole.expression.parse::<usize>() {
            Ok(index) if !arguments.is_empty() => index,
            _ if hole.expression.is_empty() => {
                self.next_unnamed += 1;
                self.next_unnamed - 1
            }
            _ => return Ok(arguments.iter().position(|given| given.is_named(hole.expression))),
        };
        if index >= arguments.len() {
            let message = "this hole has no argument: add one, or name a variable, as in `{id}`";
            return Err(self.input.error_at(hole.range.start, message));
        }
        Ok(Some(index))
    }

    fn parse(&self, hole: &Hole<'_>) -> syn::Result<Expr> {
        parse_expression(hole.expression, &self.input.literal).map_err(|_| {
            let message =
                "a hole holds one Rust expression and no format options, as in `{user.id}`";
            self.input.error_at(hole.range.start, message)
        })
    }
}

/// The Rust that `literal` holds as `text`. Its names resolve where the literal was written, as in
/// `format!`.
pub(super) fn parse_expression(text: &str, literal: &LitStr) -> syn::Result<Expr> {
    // The span is empty, because the compiler and clippy take a token's span for its text, and
    // suggest replacing all of it.
    syn::parse2(respan(syn::parse_str(text)?, start_of(literal.span())))
}

fn is_place(expression: &Expr) -> bool {
    match expression {
        Expr::Path(_) | Expr::Lit(_) => true,
        Expr::Field(field) => is_place(&field.base),
        Expr::Index(index) => is_place(&index.expr) && is_place(&index.index),
        Expr::Reference(reference) => is_place(&reference.expr),
        Expr::Unary(unary) => is_place(&unary.expr),
        _ => false,
    }
}

fn respan(tokens: TokenStream, span: Span) -> TokenStream {
    let each = |mut tree: TokenTree| {
        if let TokenTree::Group(group) = &tree {
            tree = Group::new(group.delimiter(), respan(group.stream(), span)).into();
        }
        tree.set_span(span);
        tree
    };
    tokens.into_iter().map(each).collect()
}
