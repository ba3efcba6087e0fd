//! `#[derive(SqlType)]`.
//!
//! A bound under `for<'__a>` may be false without a compile error. Its `impl` then does not apply.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Data, DataEnum, DeriveInput, Field, Fields, Member};

use super::composite::composite;
use crate::value::bind_reference;

pub(crate) fn sql_type(tokens: TokenStream) -> syn::Result<TokenStream> {
    let input: DeriveInput = syn::parse2(tokens)?;
    if !input.generics.params.is_empty() {
        let message = "`SqlType` takes no generic parameters: derive it for a type of each use, \
                       as in `struct UserId(i64)`";
        return Err(syn::Error::new_spanned(&input.generics, message));
    }
    let items = match &input.data {
        Data::Enum(data) if !data.variants.is_empty() => labelled(&input, data)?,
        Data::Struct(data)
            if let [(member, field)] =
                &Vec::from_iter(data.fields.members().zip(&data.fields))[..] =>
        {
            newtype(&input, member, field)?
        }
        Data::Struct(data)
            if matches!(data.fields, Fields::Named(_)) && !data.fields.is_empty() =>
        {
            composite(&input)?
        }
        _ => {
            let message = "`SqlType` is for an enum with variants, a struct with one field, or a \
                           struct with named fields: a composite's fields are matched by name";
            return Err(syn::Error::new(input.ident.span(), message));
        }
    };
    Ok(quote! {
        const _: () = {
            use ::core::result::Result as __Result;
            use ::sqltag::{__private, types as __types};

            type __Error = ::std::boxed::Box<
                dyn ::std::error::Error + ::core::marker::Send + ::core::marker::Sync,
            >;

            #items
        };
    })
}

fn labelled(input: &DeriveInput, data: &DataEnum) -> syn::Result<TokenStream> {
    let labels = sqltag_syntax::derive::labels(&input.attrs, &data.variants)?;
    let variants: Vec<_> = data.variants.iter().map(|variant| &variant.ident).collect();
    let indexes: Vec<_> = (0..variants.len()).collect();
    let (name, text) = (&input.ident, input.ident.to_string());
    let index = quote!(match self { #(Self::#variants => #indexes),* });
    let (others, last) = variants.split_at(variants.len() - 1);
    let numbered =
        if sqltag_syntax::derive::is_numbered(&input.attrs, &labels) { &variants[..] } else { &[] };
    Ok(quote! {
        static __LABELS: __private::Labels =
            __private::Labels::new(#text, &[#(#labels),*], &[#(#name::#numbered as i128),*]);

        #[automatically_derived]
        impl __private::Native for #name {
            fn value(&self) -> ::sqltag::Value {
                __LABELS.value(#index)
            }

            fn null() -> ::sqltag::Value {
                __LABELS.null()
            }
        }

        #[automatically_derived]
        impl __types::FromSql<'_> for #name {
            fn from_sql(__ty: &__types::Type, __raw: &[u8]) -> __Result<Self, __Error> {
                __Result::Ok(match __LABELS.read(__ty, __raw)? {
                    #(#indexes => Self::#others,)*
                    #(_ => Self::#last,)*
                })
            }

            fn accepts(__ty: &__types::Type) -> bool {
                __LABELS.reads(__ty)
            }
        }

        #[automatically_derived]
        impl __types::ToSql for #name where for<'__a> #name: ::core::fmt::Debug {
            fn to_sql(&self, __ty: &__types::Type, __out: &mut __types::BytesMut) -> __Result<__types::IsNull, __Error> {
                __LABELS.write(#index, __ty, __out)
            }

            fn accepts(__ty: &__types::Type) -> bool {
                __private::Labels::accepts(__ty)
            }

            __types::to_sql_checked!();
        }
    })
}

fn newtype(input: &DeriveInput, member: &Member, field: &Field) -> syn::Result<TokenStream> {
    if let Some(ours) =
        input.attrs.iter().chain(&field.attrs).find(|it| it.path().is_ident("sqltag"))
    {
        let message = "a newtype is stored as its field is, and takes no options: remove this";
        return Err(syn::Error::new_spanned(ours, message));
    }
    let (name, ty) = (&input.ident, &field.ty);
    let bind = |value| bind_reference(&quote!(&#value), ty.span());
    let value = bind(quote!(self.#member));
    let null = bind(quote!(::core::option::Option::<#ty>::None));
    let list =
        bind(quote!(__items.iter().map(|__item| &__item.#member).collect::<::std::vec::Vec<_>>()));
    let read = quote_spanned!(ty.span()=> ::sqltag::__private::newtype::read::<#ty, _>);
    Ok(quote! {
        #[automatically_derived]
        impl __private::Native for #name {
            #[inline]
            fn value(&self) -> ::sqltag::Value {
                #value
            }

            fn null() -> ::sqltag::Value {
                #null
            }

            fn list(__items: &[Self]) -> ::sqltag::Value {
                #list
            }
        }

        #[automatically_derived]
        impl __private::NotOwned for #name where for<'__a> #ty: __private::NotOwned {}

        #[automatically_derived]
        impl __types::FromSql<'_> for #name {
            #[inline]
            fn from_sql(__ty: &__types::Type, __raw: &[u8]) -> __Result<Self, __Error> {
                __Result::Ok(Self { #member: #read(__ty, ::core::option::Option::Some(__raw))? })
            }

            fn from_sql_null(__ty: &__types::Type) -> __Result<Self, __Error> {
                __Result::Ok(Self { #member: #read(__ty, ::core::option::Option::None)? })
            }

            #[inline]
            fn accepts(__ty: &__types::Type) -> bool {
                __private::newtype::accepts::<#ty, _>(__ty)
            }
        }

        #[automatically_derived]
        impl __types::ToSql for #name
        where
            for<'__a> #name: ::core::fmt::Debug,
            for<'__a> #ty: __types::ToSql,
        {
            fn to_sql(&self, __ty: &__types::Type, __out: &mut __types::BytesMut) -> __Result<__types::IsNull, __Error> {
                __types::ToSql::to_sql(&self.#member, __ty, __out)
            }

            fn accepts(__ty: &__types::Type) -> bool {
                <#ty as __types::ToSql>::accepts(__ty)
            }

            fn encode_format(&self, __ty: &__types::Type) -> __types::Format {
                __types::ToSql::encode_format(&self.#member, __ty)
            }

            __types::to_sql_checked!();
        }
    })
}
