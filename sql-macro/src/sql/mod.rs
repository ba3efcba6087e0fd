//! `sql!` and `sql_file!`.

mod editor;
mod file;
mod holes;
mod input;

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use sqltag_syntax::{Part, Template};

use self::holes::Holes;
use self::input::Input;
use crate::{span, value};

pub(crate) fn expand(tokens: TokenStream) -> syn::Result<TokenStream> {
    if span::is_for_editor() {
        let (hints, query) = (editor::hints(&tokens), editor::query(tokens, from_literal));
        return Ok(quote!({ #hints #query }));
    }
    from_literal(tokens)
}

pub(crate) fn expand_file(tokens: TokenStream) -> syn::Result<TokenStream> {
    if span::is_for_editor() {
        return Ok(editor::query(tokens, from_file));
    }
    from_file(tokens)
}

fn from_literal(tokens: TokenStream) -> syn::Result<TokenStream> {
    query(&syn::parse2(tokens)?)
}

fn from_file(tokens: TokenStream) -> syn::Result<TokenStream> {
    if let Err(error) = syn::parse2::<syn::LitStr>(tokens.clone().into_iter().take(1).collect()) {
        let message = "`sql_file!` takes a path as a string literal, as in `sql_file!(\"queries/user.sql\", id = 7)`";
        return Err(syn::Error::new(error.span(), message));
    }
    let mut input: Input = syn::parse2(tokens)?;
    input.file = Some(file::read(&input.literal)?);
    let (watch, query) = (file::watch(&input.literal), query(&input)?);
    Ok(quote!({ #watch #query }))
}

fn query(input: &Input) -> syn::Result<TokenStream> {
    let source = input.source();
    let template =
        Template::parse(&source).map_err(|error| input.error_at(error.offset, &error.message))?;

    let mut holes = Holes::new(input);
    let mut text = String::new();
    let mut marks = Vec::new();
    // For each line end of the source, its place in `text`.
    let mut line_ends = Vec::new();
    for part in &template.parts {
        match part {
            Part::Sql(range) => {
                line_ends.extend(
                    source[range.clone()].match_indices('\n').map(|(at, _)| text.len() + at),
                );
                text.push_str(&source[range.clone()]);
            }
            Part::Hole(hole) => {
                line_ends.extend(source[hole.range.clone()].matches('\n').map(|_| text.len()));
                let index = holes.resolve(hole)?;
                let start = text.len();
                if hole.splice {
                    marks.push(quote!(::sqltag::__private::Mark::splice(#start, #index)));
                } else {
                    let written =
                        Template::placeholder(&text, index + 1, &source[hole.range.end..]);
                    let start = start + usize::from(written.starts_with(' '));
                    let end = start + written.trim().len();
                    marks.push(quote!(::sqltag::__private::Mark::value(#start, #end, #index)));
                    text.push_str(&written);
                }
            }
        }
    }

    let warnings: Vec<_> = holes.warnings().iter().map(|text| warning(text, input)).collect();
    let (mut lets, mut values, mut names, mut splices) = (vec![], vec![], vec![], vec![]);
    for (position, source) in holes.finish()?.into_iter().enumerate() {
        let local = format_ident!("hole{position}", span = Span::mixed_site());
        let built = if source.splice {
            splices.push(local.clone());
            let reference = value::borrow(&source.expression, source.span);
            quote_spanned!(span::blaming(source.span)=> ::sqltag::__private::splice(#reference))
        } else {
            values.push(local.clone());
            names.push(source.label);
            value::bind(&source.expression, source.span)
        };
        // A statement each, so that no borrow or temporary lives across a later `.await`.
        lets.push(quote!(let #local = #built;));
    }
    let ends_in_comment = template.ends_in_comment;
    let path = &input.literal;
    let file = match input.file {
        Some(_) => {
            quote!(::core::option::Option::Some(&::sqltag::__private::File { path: #path, line_ends: &[#(#line_ends),*] }))
        }
        None => quote!(::core::option::Option::None),
    };
    Ok(quote!({
        #(#warnings)*
        #(#lets)*
        ::sqltag::__private::query(
            const { &::sqltag::__private::Template {
                text: #text,
                marks: &[#(#marks),*],
                names: &[#(#names),*],
                ends_in_comment: #ends_in_comment,
                file: #file,
            } },
            [#(#values),*],
            [#(#splices),*],
        )
    }))
}

/// On stable Rust, the use of a deprecated item is the one way for a macro to warn.
fn warning(message: &str, input: &Input) -> TokenStream {
    quote_spanned!(input.literal.span()=> {
        #[deprecated(note = #message)]
        struct NumberInAHole;
        let _ = NumberInAHole;
    })
}
