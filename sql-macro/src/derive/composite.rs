//! `#[derive(SqlType)]` for a struct with several fields.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use sqltag_syntax::derive::{Field, Form};
use syn::DeriveInput;
use syn::spanned::Spanned;

use super::fields;
use super::from_row::read_column;
use super::to_row::value;

pub(super) fn composite(input: &DeriveInput) -> syn::Result<TokenStream> {
    let generics = &mut input.generics.clone();
    let (mut values, mut reads) = (Vec::new(), Vec::new());
    for field in fields(input, "SqlType")? {
        let Field { ident, ty, column, default, .. } = &field;
        if let Form::Flatten(_) = field.form {
            let message = "a composite has no `flatten`: list the fields here, or make the nested \
                           struct a composite too";
            return Err(syn::Error::new(ident.span(), message));
        }
        let fallback = quote_spanned!(ty.span()=> <#ty as ::core::default::Default>::default());
        if field.skip {
            reads.push(quote!(#ident: #fallback));
            continue;
        }
        let (local, value) = (quote_spanned!(ty.span()=> __field), value(&field, generics));
        values.push(quote!((#column.into(), { let #local = &self.#ident; #value })));
        let read = read_column(&field, generics);
        let position = quote!(__private::fields::locate(__row, #column, #default)?);
        reads.push(if *default {
            quote!(#ident: match #position {
                ::core::option::Option::None => #fallback,
                ::core::option::Option::Some(__column) => #read,
            })
        } else {
            quote!(#ident: { let __column = #position.unwrap_or(usize::MAX); #read })
        });
    }
    let (name, text) = (&input.ident, input.ident.to_string());
    Ok(quote! {
        #[automatically_derived]
        impl __private::Native for #name {
            fn value(&self) -> ::sqltag::Value {
                __private::composite(#text.into(), ::std::vec![#(#values),*])
            }

            fn null() -> ::sqltag::Value {
                __private::null_composite()
            }
        }

        #[automatically_derived]
        impl __private::NotOwned for #name {}

        #[automatically_derived]
        impl __types::FromSql<'_> for #name {
            fn from_sql(__ty: &__types::Type, __raw: &[u8]) -> __Result<Self, __Error> {
                __private::fields::read(__ty, __raw, |__row| __Result::Ok(Self { #(#reads),* }))
            }

            fn accepts(__ty: &__types::Type) -> bool {
                __private::fields::accepts(__ty)
            }
        }
    })
}
