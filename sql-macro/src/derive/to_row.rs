//! `#[derive(ToRow)]`.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use sqltag_syntax::derive::{Field, Form, option_of};
use syn::spanned::Spanned;
use syn::{DeriveInput, Generics, parse_quote};

use super::{bound, fields};
use crate::value::bind_reference;

pub(crate) fn to_row(tokens: TokenStream) -> syn::Result<TokenStream> {
    let input: DeriveInput = syn::parse2(tokens)?;
    let mut generics = input.generics.clone();
    // The bounds of the `NullRow` impl may be false: under `for<'__a>`, that is no compile error.
    let mut null_generics = input.generics.clone();
    let (mut pushes, mut nulls) = (Vec::new(), Vec::new());
    for field in fields(&input, "ToRow")?.iter().filter(|field| !field.skip && !field.read_only) {
        let Field { ident, ty, column, .. } = field;
        // It has the span of the field's type, so that errors point there.
        let local = quote_spanned!(ty.span()=> __field);
        let push = if let Form::Flatten(prefix) = &field.form {
            let nested = option_of(ty).unwrap_or(ty);
            let null_row = quote!(<#nested as ::sqltag::__private::NullRow>::null_row());
            nulls.push(quote!(__row.extend(#prefix, #null_row);));
            let predicate = parse_quote!(for<'__a> #nested: ::sqltag::__private::NullRow);
            null_generics.make_where_clause().predicates.push(predicate);
            bound(&mut generics, nested, quote!(::sqltag::ToRow));
            let row = match (option_of(ty), field.skip_none) {
                (None, _) => quote!(::sqltag::ToRow::to_row(#local)),
                (Some(_), true) => {
                    quote!(#local.as_ref().map(::sqltag::ToRow::to_row).unwrap_or_default())
                }
                (Some(_), false) => {
                    bound(&mut generics, nested, quote!(::sqltag::__private::NullRow));
                    quote!(#local.as_ref().map_or_else(|| #null_row, ::sqltag::ToRow::to_row))
                }
            };
            quote!(__row.extend(#prefix, #row);)
        } else {
            nulls.push(quote!(__row.push(#column, ::sqltag::Value::NULL);));
            let value = value(field, &mut generics);
            quote!(__row.push(#column, #value);)
        };
        pushes.push(if field.skip_none {
            quote!(if let #local @ ::core::option::Option::Some(_) = &self.#ident { #push })
        } else {
            quote!({ let #local = &self.#ident; #push })
        });
    }
    let (name, capacity) = (&input.ident, pushes.len());
    let (parameters, arguments, bounds) = generics.split_for_impl();
    let null_bounds = &null_generics.where_clause;
    Ok(quote! {
        #[automatically_derived]
        impl #parameters ::sqltag::ToRow for #name #arguments #bounds {
            fn to_row(&self) -> ::sqltag::Row {
                let mut __row = ::sqltag::__private::RowBuilder::new(#capacity);
                #(#pushes)*
                __row.finish()
            }
        }

        #[automatically_derived]
        impl #parameters ::sqltag::__private::NullRow for #name #arguments #null_bounds {
            fn null_row() -> ::sqltag::Row {
                let mut __row = ::sqltag::__private::RowBuilder::new(#capacity);
                #(#nulls)*
                __row.finish()
            }
        }
    })
}

/// The value of a field that has one column, and is borrowed as `__field`.
pub(super) fn value(field: &Field<'_>, generics: &mut Generics) -> TokenStream {
    let ty = field.ty;
    let bind = |reference| bind_reference(&reference, ty.span());
    let local = quote_spanned!(ty.span()=> __field);
    let (value, may_be_null) = match &field.form {
        Form::Json(_) => {
            bound(generics, ty, quote!(::sqltag::__private::field::Serialize));
            let value = quote_spanned!(ty.span()=> ::sqltag::__private::field::json_value(#local));
            (value, option_of(ty).is_some())
        }
        Form::TryFrom(stored) => {
            let inner = option_of(ty).filter(|_| option_of(stored).is_none());
            let traits = quote!(::core::clone::Clone + ::core::convert::TryInto<#stored, Error: ::core::fmt::Display>);
            bound(generics, inner.unwrap_or(ty), traits);
            let bound_value = bind(quote!(&__stored));
            let value = quote! {
                match ::sqltag::__private::field::stored::<#stored, _>(#local).convert() {
                    ::core::result::Result::Ok(__stored) => #bound_value,
                    ::core::result::Result::Err(__invalid) => __invalid,
                }
            };
            (value, inner.is_some())
        }
        Form::Plain | Form::Flatten(_) => {
            bound(generics, ty, quote!(::sqltag::Bindable));
            (bind(local.clone()), false)
        }
    };
    if may_be_null {
        quote!(#local.as_ref().map_or(::sqltag::Value::NULL, |#local| #value))
    } else {
        value
    }
}
