//! `#[derive(FromRow)]`.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};
use sqltag_syntax::derive::{Field, Form, option_of};
use syn::spanned::Spanned;
use syn::{DeriveInput, Generics, Type, parse_quote_spanned};

use super::{bound, fields};

pub(crate) fn from_row(tokens: TokenStream) -> syn::Result<TokenStream> {
    let input: DeriveInput = syn::parse2(tokens)?;
    let mut generics = input.generics.clone();
    let (mut locates, mut reads, mut names) = (Vec::new(), Vec::new(), Vec::new());
    for field in fields(&input, "FromRow")? {
        let Field { ident, ty, column, default, .. } = &field;
        if field.skip || field.default {
            bound(&mut generics, ty, quote!(::core::default::Default));
        }
        let read = if field.skip {
            quote_spanned!(ty.span()=> <#ty as ::core::default::Default>::default())
        } else if let Form::Flatten(prefix) = &field.form {
            let nested = option_of(ty).unwrap_or(ty);
            bound(&mut generics, nested, quote!(::sqltag::FromRow));
            names.push(quote! {
                <#nested as ::sqltag::FromRow>::__columns(&[__prefix, #prefix].concat(), __names)?;
            });
            if option_of(ty).is_some() {
                locates.push(quote!(__plan.locate_optional::<#nested>(__row, #prefix)?;));
                quote!(__plan.read_optional::<#nested>(__row)?)
            } else {
                locates.push(quote!(__plan.locate_nested::<#nested>(__row, #prefix)?;));
                quote!(<#nested as ::sqltag::FromRow>::__read(__row, __plan)?)
            }
        } else {
            locates.push(quote!(__plan.locate(__row, #column, #default)?;));
            names.push(if *default {
                quote!(::core::option::Option::<()>::None?;)
            } else {
                quote!(__names.push([__prefix, #column].concat());)
            });
            let read = read_column(&field, &mut generics);
            if *default {
                quote!(match __plan.next_column() {
                    ::core::option::Option::None => ::core::default::Default::default(),
                    ::core::option::Option::Some(__column) => #read,
                })
            } else {
                quote!({ let __column = __plan.next_column().unwrap_or(usize::MAX); #read })
            }
        };
        reads.push(quote!(#ident: #read));
    }
    let name = &input.ident;
    let (parameters, arguments, bounds) = generics.split_for_impl();
    Ok(quote! {
        #[automatically_derived]
        impl #parameters ::sqltag::FromRow for #name #arguments #bounds {
            fn from_row(__row: &::sqltag::Row) -> ::sqltag::Result<Self> {
                ::sqltag::__private::Plan::default().read(__row)
            }

            fn __locate(
                __row: &::sqltag::Row,
                __plan: &mut ::sqltag::__private::Plan,
            ) -> ::sqltag::Result<()> {
                #(#locates)*
                ::core::result::Result::Ok(())
            }

            #[inline]
            fn __read(
                __row: &::sqltag::Row,
                __plan: &mut ::sqltag::__private::Plan,
            ) -> ::sqltag::Result<Self> {
                ::core::result::Result::Ok(Self { #(#reads),* })
            }

            fn __columns(
                __prefix: &str,
                __names: &mut ::std::vec::Vec<::std::string::String>,
            ) -> ::core::option::Option<()> {
                #(#names)*
                ::core::option::Option::Some(())
            }

            #[inline]
            fn __send_vec<'__a>() -> ::sqltag::__private::MaybeSendVec<'__a, Self>
            where
                Self: '__a,
            {
                use ::sqltag::__private::NotSend as _;
                ::sqltag::__private::VecOf::<Self>::NEW.send_vec()
            }
        }
    })
}

/// The value of a field that has one column, which is `__column` of `__row`.
pub(super) fn read_column(field: &Field<'_>, generics: &mut Generics) -> TokenStream {
    let ty = field.ty;
    let mut read = |stored: &Type| {
        bound(generics, stored, quote!(::sqltag::types::FromSqlOwned + 'static));
        // The compiler reports an error at the last argument, so that argument gets the span of the
        // field's type.
        let column = Ident::new("__column", Span::call_site().located_at(stored.span()));
        let row = quote!(__row);
        quote_spanned!(stored.span()=> #row.get::<#stored>(#column)?)
    };
    let optional =
        |stored: &Type| parse_quote_spanned!(stored.span()=> ::core::option::Option<#stored>);
    match &field.form {
        Form::Json(_) => {
            let inner = option_of(ty).unwrap_or(ty);
            bound(generics, inner, quote!(::sqltag::__private::field::DeserializeOwned + 'static));
            let function = if option_of(ty).is_some() {
                quote!(read_optional_json)
            } else {
                quote!(read_json)
            };
            quote!(::sqltag::__private::field::#function::<#inner>(__row, __column)?)
        }
        Form::TryFrom(stored) => {
            let inner = option_of(ty).filter(|_| option_of(stored).is_none());
            let read = read(&if inner.is_some() { optional(stored) } else { (**stored).clone() });
            let target = inner.unwrap_or(ty);
            bound(
                generics,
                target,
                quote!(::core::convert::TryFrom<#stored, Error: ::core::fmt::Display>),
            );
            let convert = quote_spanned!(stored.span()=> ::sqltag::__private::field::convert::<#stored, #target>);
            match inner {
                Some(_) => {
                    quote!(#read.map(|__stored| #convert(__row, __column, __stored)).transpose()?)
                }
                None => quote!(#convert(__row, __column, #read)?),
            }
        }
        Form::Plain | Form::Flatten(_) => read(ty),
    }
}
