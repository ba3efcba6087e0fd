//! What `sql!` expands to for rust-analyzer. The compiler sees none of it.
//!
//! rust-analyzer looks inside a string only if it is the literal of a `format_args!`. So the query
//! is preceded by a *shadow*: a literal of the same span and length, with `{name}` where a hole has
//! a variable. `scripts/test-rust-analyzer` tests all of this.

mod completion;
mod names;
mod unfinished;

use std::ops::Range;

use proc_macro2::{Literal, Span, TokenStream};
use quote::quote;
use sqltag_syntax::literal_locations;
use syn::LitStr;

use super::input::Input;
use crate::span::start_of;

/// What `expand` makes of `tokens`, as a `SqlQuery` even if they have a mistake, so that the code
/// around a half-typed query keeps its types.
pub(super) fn query(
    tokens: TokenStream,
    expand: fn(TokenStream) -> syn::Result<TokenStream>,
) -> TokenStream {
    // Our own code must not have the literal's span, or the SQL would be taken for that code.
    let tokens = match split(&tokens) {
        Some((mut literal, arguments)) => {
            literal.set_span(start_of(literal.span()));
            quote!(#literal #arguments)
        }
        None => tokens,
    };
    expand(tokens).unwrap_or_else(|error| {
        let error = error.into_compile_error();
        quote!({ #error ::sqltag::SqlQuery::dangerous_raw("") })
    })
}

/// The statements that let rust-analyzer see into the holes. They have to come before the query:
/// completion compares two expansions by their offsets, and only one of them may have a mistake.
pub(super) fn hints(tokens: &TokenStream) -> TokenStream {
    let Some((literal, arguments)) = split(tokens) else {
        return TokenStream::new();
    };
    let written = completion::without_cursor(&literal.token().to_string());
    let locations = literal_locations(&written);
    let text = completion::without_cursor(&literal.value());
    let named = syn::parse2::<Input>(tokens.clone()).map_or(Vec::new(), |input| input.arguments);

    let mut variables = Vec::new();
    for hole in unfinished::holes(&text) {
        let expression = text[hole.clone()].trim_start().trim_start_matches("..").trim();
        if named.iter().any(|argument| argument.is_named(expression)) {
            continue;
        }
        for name in names::variables(&text[hole.clone()]) {
            let name = hole.start + name.start..hole.start + name.end;
            let start = locations.get(name.start).map_or(0, |first| first.start);
            let location = start..start + name.len();
            // A name that is spelled with an escape cannot be edited in place.
            if written.get(location.clone()) == Some(&text[name]) {
                variables.push(location);
            }
        }
    }

    let after_dots = completion::after_dots(&literal);
    let mut shadows = shadows(&written, &variables, literal.span()).into_iter();
    let first = shadows.next();
    quote! {
        #after_dots
        let _ = ::core::format_args!(#first #arguments);
        #(let _ = ::core::format_args!(#shadows);)*
    }
}

/// The literal, and all that follows it.
fn split(tokens: &TokenStream) -> Option<(LitStr, TokenStream)> {
    let mut trees = tokens.clone().into_iter();
    let literal = syn::parse2(trees.next()?.into()).ok()?;
    Some((literal, trees.collect()))
}

/// One shadow, and more if variables stand too close for their braces, as in `ids[at]`.
fn shadows(written: &str, variables: &[Range<usize>], span: Span) -> Vec<Literal> {
    // Letters stay, since completion finds its cursor as a word in the literal.
    let plain = |byte: u8| if byte.is_ascii_alphabetic() { byte } else { b' ' };
    let blank: Vec<u8> = written.bytes().map(plain).collect();
    let mut shadows = vec![blank.clone()];
    for Range { start, end } in variables.iter().cloned() {
        let free = shadows.iter().position(|shadow| shadow[start - 1] != b'}');
        let index = free.unwrap_or_else(|| {
            shadows.push(blank.clone());
            shadows.len() - 1
        });
        let braced = format!("{{{}}}", &written[start..end]);
        shadows[index][start - 1..=end].copy_from_slice(braced.as_bytes());
    }
    // The quotes take the place of the first byte and the last. `LitStr::new` would escape the
    // combining marks of a name, and so move all that follows.
    let literal = |shadow: &Vec<u8>| {
        let inside = String::from_utf8_lossy(&shadow[1..shadow.len() - 1]);
        let mut literal = format!("\"{inside}\"").parse().unwrap_or(Literal::string(""));
        literal.set_span(span);
        literal
    };
    shadows.iter().map(literal).collect()
}
