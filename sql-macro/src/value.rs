//! The code that turns one Rust expression into a bound value.

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::Expr;

use crate::span::{blaming, start_of};

/// An expression of type `sqltag::Value` that only borrows `expression`.
pub(crate) fn bind(expression: &Expr, place: Span) -> TokenStream {
    // A bare `None` has no type to infer, and needs none.
    if matches!(expression, Expr::Path(path) if path.path.is_ident("None")) {
        return quote!(::sqltag::Value::NULL);
    }
    bind_reference(&borrow(expression, place), place)
}

/// Binds a borrowed value, with errors pointing at `place`. The span has the macro's hygiene, or
/// the compiler would replace our message with its own advice to borrow.
pub(crate) fn bind_reference(reference: &TokenStream, place: Span) -> TokenStream {
    let span = Span::call_site().located_at(blaming(place));
    quote_spanned!(span=> ::sqltag::__private::hole(#reference).bind())
}

/// `&expression`, with the parentheses that it may need kept out of the user's lints.
pub(crate) fn borrow(expression: &Expr, place: Span) -> TokenStream {
    match expression {
        Expr::Path(_) | Expr::Field(_) | Expr::Lit(_) | Expr::Call(_) | Expr::MethodCall(_) => {
            quote_spanned!(blaming(place)=> &#expression)
        }
        _ => {
            // An expression takes over the span of parentheses that cover it, and a lint's fix
            // would then replace the whole call of the macro.
            let enclosed = quote_spanned!(start_of(Span::call_site())=> (#expression));
            quote!(&#enclosed)
        }
    }
}
