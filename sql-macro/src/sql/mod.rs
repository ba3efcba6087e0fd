//! `sql!`.

mod holes;
mod input;

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use sqltag_syntax::{Part, Template};
use syn::spanned::Spanned;

use self::holes::Holes;
use self::input::Input;
use crate::value;

pub(crate) fn expand(tokens: TokenStream) -> syn::Result<TokenStream> {
    let input: Input = syn::parse2(tokens)?;
    let source = input.literal.value();
    let template =
        Template::parse(&source).map_err(|error| input.error_at(error.offset, &error.message))?;

    let mut holes = Holes::new(&input);
    let mut text = String::new();
    let mut marks = Vec::new();
    for part in &template.parts {
        match part {
            Part::Sql(range) => text.push_str(&source[range.clone()]),
            Part::Hole(hole) => {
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

    let warnings: Vec<_> = holes.warnings().iter().map(|text| warning(text, &input)).collect();
    let (mut lets, mut values, mut names, mut splices) = (vec![], vec![], vec![], vec![]);
    for (position, source) in holes.finish()?.into_iter().enumerate() {
        let local = format_ident!("hole{position}", span = Span::mixed_site());
        let built = if source.splice {
            splices.push(local.clone());
            let reference = value::borrow(&source.expression);
            quote_spanned!(source.expression.span()=> ::sqltag::__private::splice(#reference))
        } else {
            values.push(local.clone());
            names.push(source.label);
            value::bind(&source.expression)
        };
        // A statement each, so that no borrow or temporary lives across a later `.await`.
        lets.push(quote!(let #local = #built;));
    }
    let ends_in_comment = template.ends_in_comment;
    Ok(quote!({
        #(#warnings)*
        #(#lets)*
        ::sqltag::__private::query(
            const { &::sqltag::__private::Template {
                text: #text,
                marks: &[#(#marks),*],
                names: &[#(#names),*],
                ends_in_comment: #ends_in_comment,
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
