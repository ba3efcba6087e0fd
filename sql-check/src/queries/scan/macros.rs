//! `sql!`, `row!`, and other macros that may contain them.

use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use sqltag_syntax::{Hole, Part, Template, literal_locations};
use syn::ext::IdentExt;
use syn::parse::discouraged::Speculative;
use syn::parse::{ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::visit::Visit;
use syn::{Block, Expr, Ident, LitStr, Macro, Token};

use super::expressions::variable;
use super::{Input, OpenHole, Scanner};
use crate::queries::draft::Segment;
use crate::queries::findings::QueryText;
use crate::queries::shape::{Column, Shape, Ways, combine, map, only};
use crate::source::sources::Location;

/// An argument of `sql!`, with its name if it has one.
type Argument = (Option<String>, Expr);

impl Scanner<'_> {
    pub(super) fn invocation(&mut self, invocation: &Macro) -> Ways {
        let (path, tokens) = (&invocation.path.segments, invocation.tokens.clone());
        let is_ours = path.len() == 1 || path.first()?.ident == "sqltag";
        let name = path.last()?.ident.to_string();
        match self
            .guide
            .map_or(name.clone(), |guide| guide.functions.original(&self.source, name))
            .as_str()
        {
            "sql" if is_ours => self.sql(invocation, Self::literal),
            "sql_file" if is_ours => self.sql(invocation, Self::file),
            "row" if is_ours => self.row(invocation),
            "panic" | "unreachable" | "todo" | "unimplemented" | "bail" => {
                self.tokens(tokens);
                self.has_returned = true;
                Some(Vec::new())
            }
            "assert" | "ensure" => {
                let ((), inputs) = self.traced(|this| this.tokens(tokens));
                self.guards.extend(inputs.iter().filter_map(Input::variable));
                None
            }
            "assert_eq" | "assert_ne" => {
                self.compared(|this| this.tokens(tokens));
                None
            }
            // These make code or text of their input, which a probe would change.
            "quote" | "quote_spanned" | "parse_quote" | "parse_quote_spanned" | "stringify" => {
                let questions = std::mem::take(&mut self.findings.questions);
                self.tokens(tokens);
                self.findings.questions = questions;
                None
            }
            "vec"
                if let Ok(items) =
                    Punctuated::<Expr, Token![,]>::parse_terminated.parse2(tokens.clone()) =>
            {
                self.list(&items)
            }
            _ => {
                self.tokens(tokens);
                None
            }
        }
    }

    /// Reads whatever looks like Rust in the input of some other macro.
    fn tokens(&mut self, tokens: TokenStream) {
        if let Ok(items) = Punctuated::<Expr, Token![,]>::parse_terminated.parse2(tokens.clone()) {
            return items.iter().for_each(|item| self.visit_expr(item));
        }
        if let Ok(stmts) = Block::parse_within.parse2(tokens.clone()) {
            return self.visit_block(&Block { brace_token: Default::default(), stmts });
        }
        // The error can be ignored: the parser fails only after it has read every token.
        let _ = (|input: ParseStream<'_>| self.expressions_among(input)).parse2(tokens);
    }

    /// Reads each expression that stands among other tokens, as a value of `json!` does.
    fn expressions_among(&mut self, input: ParseStream<'_>) -> syn::Result<()> {
        // What follows the `$` of a macro's variable, or the `.` of a method, starts no expression.
        let mut is_continued = false;
        while !input.is_empty() {
            let ahead = input.fork();
            if !is_continued && let Ok(expression) = ahead.parse::<Expr>() {
                input.advance_to(&ahead);
                match expression {
                    // An arm of `select!`.
                    Expr::Assign(arm) => self.visit_expr(&arm.right),
                    other => self.visit_expr(&other),
                }
                continue;
            }
            match input.parse()? {
                TokenTree::Group(group) => self.tokens(group.stream()),
                TokenTree::Punct(mark) => is_continued = "$.".contains(mark.as_char()),
                TokenTree::Ident(word) => {
                    self.note_word(&word.to_string());
                    is_continued &= input.peek(syn::token::Paren);
                }
                TokenTree::Literal(_) => is_continued &= input.peek(syn::token::Paren),
            }
        }
        Ok(())
    }

    fn row(&mut self, invocation: &Macro) -> Ways {
        let column = |input: ParseStream<'_>| {
            let name = match input.parse::<Option<LitStr>>()? {
                Some(name) => (name.value(), name.span()),
                None => {
                    Ident::parse_any(input).map(|name| (name.unraw().to_string(), name.span()))?
                }
            };
            Ok((
                name,
                input.parse::<Option<Token![:]>>()?.map(|_| input.parse::<Expr>()).transpose()?,
            ))
        };
        let columns = |input: ParseStream<'_>| input.parse_terminated(column, Token![,]);
        let (whole, mut all) = (self.location(invocation.span()), Vec::new());
        for ((name, span), value) in columns.parse2(invocation.tokens.clone()).ok()? {
            if let Some(value) = &value {
                self.visit_expr(value);
            }
            let code = value
                .map_or_else(|| format!("r#{name}"), |value| value.to_token_stream().to_string());
            let location = self.location(span);
            let value =
                self.bound(&whole, &location, &code, format!("the value for column `{name}`"));
            all.push(Column { name: (name, location), value, field: None });
        }
        only(Shape::Row(all))
    }

    fn sql(
        &mut self,
        invocation: &Macro,
        read: fn(&mut Self, &Location, &LitStr, &[Argument]) -> QueryText,
    ) -> Ways {
        let location = self.location(invocation.span());
        // Queries nested in this `sql!` are its fragments, so they are dropped from the inputs of
        // the surrounding expression.
        let start = self.inputs.len();
        let text = match arguments.parse2(invocation.tokens.clone()) {
            Ok((literal, arguments)) => read(self, &location, &literal, &arguments),
            Err(_) => QueryText::Unknown("its arguments come from a macro".into()),
        };
        self.inputs.truncate(start);
        let ways = if let QueryText::Ways(ways) = &text { Some(ways.clone()) } else { None };
        self.record(location, text);
        map(ways, |segments| Some(Shape::Sql(segments)))
    }

    fn literal(&mut self, whole: &Location, literal: &LitStr, arguments: &[Argument]) -> QueryText {
        let (text, start) = (literal.value(), literal.span().byte_range().start);
        let locations = literal_locations(&literal.token().to_string()).into_iter();
        let locations: Vec<_> = locations
            .map(|location| self.locate(start + location.start..start + location.end))
            .collect();
        if locations.len() != text.len() {
            return QueryText::Unknown("its literal cannot be read".into());
        }
        self.template(&text, &locations, whole, arguments)
    }

    fn file(&mut self, whole: &Location, path: &LitStr, arguments: &[Argument]) -> QueryText {
        let call = self.location(path.span());
        let file = match self.sources.query_file(&self.source, &path.value()) {
            Ok(file) => file,
            Err(error) => return QueryText::Malformed(error.message().into(), call),
        };
        let of_character = |(at, character): (usize, char)| {
            let (start, size) = (file.start + at, character.len_utf8());
            std::iter::repeat_n(start..start + size, size)
        };
        let locations: Vec<_> = file.text.char_indices().flat_map(of_character).collect();
        self.template(&file.text, &locations, whole, arguments)
    }

    /// `locations` has the location of each byte of the text, and `whole` is that of the macro.
    fn template(
        &mut self,
        text: &str,
        locations: &[Location],
        whole: &Location,
        arguments: &[Argument],
    ) -> QueryText {
        let template = match Template::parse(text) {
            Ok(template) => template,
            Err(error) => {
                return QueryText::Malformed(
                    error.message,
                    locations.get(error.offset).cloned().unwrap_or(whole.clone()),
                );
            }
        };
        let given: Vec<_> =
            arguments.iter().map(|(_, value)| self.traced(|this| this.expression(value))).collect();
        let (mut parts, mut unnamed, mut unknown) = (Vec::new(), 0.., None);
        for part in template.parts {
            let hole = match part {
                Part::Hole(hole) => hole,
                Part::Sql(range) => {
                    parts.push(only(Shape::Sql(vec![Segment::Text(
                        text[range.clone()].into(),
                        locations[range].into(),
                    )])));
                    continue;
                }
            };
            let argument = match hole.expression {
                "" => unnamed.next(),
                name => name
                    .parse()
                    .ok()
                    .or(arguments.iter().position(|(own, _)| own.as_deref() == Some(name))),
            };
            let argument = argument.filter(|&index| index < given.len());
            let location = locations[hole.range.start].start..locations[hole.range.end - 1].end;
            if !hole.splice {
                let shared = argument
                    .map(|index| index.to_string())
                    .or_else(|| variable(&syn::parse_str(hole.expression).ok()?));
                let identity =
                    format!("{whole:?} {}", shared.unwrap_or(format!("{location:?}"))).into();
                let code = argument.map_or(hole.expression.into(), |index| {
                    arguments[index].1.to_token_stream().to_string()
                });
                let label = format!(
                    "`{{{}}}`",
                    if hole.expression.is_empty() { &code } else { hole.expression }
                );
                if self.guide.is_some() && hole.expression.contains(".get::<") {
                    self.record_unproved(
                        location.clone(),
                        "a row is read inside a hole, where that is not checked",
                    );
                }
                let bound = self.bound(whole, &location, &code, label);
                parts.push(only(Shape::Sql(vec![Segment::Parameter {
                    identity,
                    location,
                    bound,
                }])));
                continue;
            }
            let (ways, inputs) = match argument {
                Some(index) => given[index].clone(),
                None => self.traced(|this| this.hole(&hole, text, locations, whole)),
            };
            let mut ways = ways.filter(|ways| {
                ways.iter().all(|way| matches!(way.shape, Shape::Sql(_) | Shape::Absent))
            });
            self.note_splice(inputs, ways.is_some());
            if ways.is_none() {
                let written = argument
                    .map_or(hole.expression.into(), |index| self.written(&arguments[index].1));
                if self.guide.is_some() {
                    ways =
                        only(Shape::Sql(vec![Segment::Gap { written: written.into(), location }]));
                } else {
                    unknown.get_or_insert(format!(
                        "the source does not show what `{{..{written}}}` splices"
                    ));
                }
            }
            parts.push(ways);
        }
        let segments = |shape| if let Shape::Sql(segments) = shape { segments } else { Vec::new() };
        match map(combine(parts), |parts| Some(parts.into_iter().flat_map(segments).collect())) {
            Some(ways) => QueryText::Ways(ways),
            None => {
                QueryText::Unknown(unknown.unwrap_or("its splices combine in too many ways".into()))
            }
        }
    }

    /// Reads the expression that is written inside a hole.
    fn hole(
        &mut self,
        hole: &Hole<'_>,
        text: &str,
        locations: &[Location],
        whole: &Location,
    ) -> Ways {
        let start = hole.range.start + text[hole.range.clone()].find(hole.expression)?;
        let expression = syn::parse_str(hole.expression).ok()?;
        let (invocation, bindings) = match &self.hole {
            Some(outer) => (outer.invocation.clone(), outer.bindings),
            None => (whole.clone(), self.bindings.len()),
        };
        let locations = locations[start..hole.range.end].to_vec();
        let outer = self.hole.replace(OpenHole { locations, invocation, bindings });
        let ways = self.expression(&expression);
        self.hole = outer;
        ways
    }

    pub(super) fn note_splice(&mut self, inputs: impl IntoIterator<Item = Input>, is_known: bool) {
        self.findings.has_unknown_splices |= !is_known;
        for input in inputs {
            match input {
                Input::Query(index) if is_known => self.findings.queries[index].is_spliced = true,
                Input::Query(index) => self.findings.queries[index].may_be_spliced = true,
                Input::Function(name) if !is_known => {
                    self.findings.spliced_functions.insert(name);
                }
                _ => {}
            }
        }
    }
}

fn arguments(input: ParseStream<'_>) -> syn::Result<(LitStr, Vec<Argument>)> {
    let (literal, mut arguments) = (input.parse()?, Vec::new());
    while input.parse::<Option<Token![,]>>()?.is_some() && !input.is_empty() {
        arguments.push(match input.parse()? {
            Expr::Assign(named) => (variable(&named.left), *named.right),
            unnamed => (None, unnamed),
        });
    }
    Ok((literal, arguments))
}
