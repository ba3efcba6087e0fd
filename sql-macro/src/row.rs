//! `row!`.

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote};
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::{Expr, Ident, LitStr, Token};

use crate::span::{COMPLETION_MARKER, is_for_editor, start_of};
use crate::value;

struct Column {
    name: LitStr,
    value: Expr,
}

impl Parse for Column {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let name = if input.peek(LitStr) {
            input.parse()?
        } else {
            let mut ident = Ident::parse_any(input).map_err(|error| {
                let message = "a column is written `name`, `name: value` or `\"Any Name\": value`";
                syn::Error::new(error.span(), message)
            })?;
            let name = LitStr::new(&ident.unraw().to_string(), ident.span());
            if input.is_empty() || input.peek(Token![,]) {
                // A rename would change the column too. Hidden from that, it fails to compile.
                if is_for_editor() && !name.value().contains(COMPLETION_MARKER) {
                    ident.set_span(start_of(ident.span()));
                }
                return Ok(Self { name, value: syn::parse2(quote!(#ident))? });
            }
            name
        };
        input.parse::<Token![:]>()?;
        Ok(Self { name, value: input.parse()? })
    }
}

pub(crate) fn expand(tokens: TokenStream) -> syn::Result<TokenStream> {
    let columns = Punctuated::<Column, Token![,]>::parse_terminated.parse2(tokens)?;
    let (mut lets, mut pairs) = (Vec::new(), Vec::new());
    for (index, Column { name, value }) in columns.iter().enumerate() {
        if columns.iter().take(index).any(|earlier| earlier.name.value() == name.value()) {
            let message = format!("column `{}` is given twice: remove one", name.value());
            return Err(syn::Error::new(name.span(), message));
        }
        if is_query(value) {
            let message = format!(
                "a row holds values, and no SQL: write the whole statement in `sql!`, as in \
                 `UPDATE t SET {0} = now() WHERE id = {{id}}`, or give `{0}` a default",
                name.value()
            );
            return Err(syn::Error::new_spanned(value, message));
        }
        let local = format_ident!("column{index}", span = Span::mixed_site());
        let value = value::bind(value, value.span());
        lets.push(quote!(let #local = #value;));
        pairs.push(quote!((#name, #local)));
    }
    Ok(quote!({ #(#lets)* ::sqltag::__private::row([#(#pairs),*]) }))
}

fn is_query(value: &Expr) -> bool {
    let Expr::Macro(call) = value else { return false };
    let path: Vec<_> = call.mac.path.segments.iter().map(|it| it.ident.to_string()).collect();
    matches!(path.join("::").trim_start_matches("sqltag::"), "sql" | "sql_file")
}
