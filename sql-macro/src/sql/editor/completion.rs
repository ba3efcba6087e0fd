//! Completion right after a dot, as in `{..` and `{user.`, which a format string does not get.
//!
//! To complete, rust-analyzer expands the macro once as it is, and once with a marker typed at the
//! cursor. Where the marker comes out as a name with the literal's span, it offers what can stand
//! there. It inserts the whole name at the cursor, so nothing is offered once a letter is typed.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::LitStr;

use super::unfinished;
use crate::span::COMPLETION_MARKER as MARKER;
use crate::sql::holes::parse_expression;

/// `text` with spaces for a marker that follows a dot, so that the shadow does not take it.
pub(super) fn without_cursor(text: &str) -> String {
    text.replace(&format!(".{MARKER}"), &format!(".{}", " ".repeat(MARKER.len())))
}

/// Statements for each hole that ends in a dot.
pub(super) fn after_dots(literal: &LitStr) -> TokenStream {
    let text = literal.value();
    // rust-analyzer adds the cursor's offset in the literal to the name's, and wants a string there.
    let padding = " ".repeat(literal.token().to_string().replace(MARKER, "").len());
    let mut statements = TokenStream::new();
    for hole in unfinished::holes(&text) {
        let hole = text[hole].trim();
        let (typed, name) = match hole.strip_suffix(MARKER) {
            Some(typed) => (typed, Ident::new(MARKER, literal.span())),
            None => (hole, Ident::new("None", Span::mixed_site())),
        };
        let receiver = typed.trim_start_matches("..").strip_suffix('.');
        if typed == ".." {
            statements.extend(quote!(#name; #padding;));
        } else if let Some(Ok(receiver)) = receiver.map(|text| parse_expression(text, literal)) {
            // With a receiver of the user's, `.dbg` and the like would replace the query before it.
            statements.extend(quote_spanned!(Span::mixed_site()=> {
                let receiver = &(#receiver);
                receiver.#name; #padding;
            }));
        }
    }
    statements
}
