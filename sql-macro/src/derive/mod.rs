//! `#[derive(FromRow)]` and `#[derive(ToRow)]`.

mod fields;

use proc_macro2::{TokenStream, TokenTree};
use quote::{ToTokens, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{DeriveInput, Generics, Type, parse_quote};

use self::fields::Field;

pub(crate) fn from_row(tokens: TokenStream) -> syn::Result<TokenStream> {
    let input: DeriveInput = syn::parse2(tokens)?;
    let mut generics = input.generics.clone();
    let (mut locates, mut reads) = (Vec::new(), Vec::new());
    for field in fields::parse(&input, "FromRow")? {
        let Field { ident, ty, column, default, .. } = &field;
        if field.skip || field.default {
            bound(&mut generics, ty, quote!(::core::default::Default));
        }
        let read = if field.skip {
            quote_spanned!(ty.span()=> <#ty as ::core::default::Default>::default())
        } else if field.flatten {
            bound(&mut generics, ty, quote!(::sqltag::FromRow));
            locates.push(quote!(<#ty as ::sqltag::FromRow>::__locate(__row, __plan)?;));
            quote!(<#ty as ::sqltag::FromRow>::__read(__row, __plan)?)
        } else {
            bound(&mut generics, ty, quote!(::sqltag::types::FromSqlOwned + 'static));
            locates.push(quote!(__plan.locate(__row, #column, #default)?;));
            let reader = quote_spanned!(ty.span()=> ::sqltag::__private::field::<#ty>().read);
            if field.default {
                quote!(match __plan.next() {
                    ::core::option::Option::None => ::core::default::Default::default(),
                    __index => #reader(__row, __index)?,
                })
            } else {
                quote!(#reader(__row, __plan.next())?)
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

pub(crate) fn to_row(tokens: TokenStream) -> syn::Result<TokenStream> {
    let input: DeriveInput = syn::parse2(tokens)?;
    let mut generics = input.generics.clone();
    let mut pushes = Vec::new();
    for field in fields::parse(&input, "ToRow")?.iter().filter(|field| !field.skip) {
        let Field { ident, ty, column, .. } = field;
        let push = if field.flatten {
            bound(&mut generics, ty, quote!(::sqltag::ToRow));
            quote!(__row.extend(::sqltag::ToRow::to_row(&self.#ident));)
        } else {
            bound(&mut generics, ty, quote!(::sqltag::__private::Bindable));
            let value = quote_spanned!(ty.span()=> ::sqltag::__private::hole(__field).bind());
            quote!(__row.push(#column, #value);)
        };
        let field_of_self = quote!(&self.#ident);
        let local = quote_spanned!(ty.span()=> __field);
        pushes.push(if field.skip_none {
            quote!(if let #local @ ::core::option::Option::Some(_) = #field_of_self { #push })
        } else {
            quote!({ let #local = #field_of_self; #push })
        });
    }
    let (name, capacity) = (&input.ident, pushes.len());
    let (parameters, arguments, bounds) = generics.split_for_impl();
    Ok(quote! {
        #[automatically_derived]
        impl #parameters ::sqltag::ToRow for #name #arguments #bounds {
            fn to_row(&self) -> ::sqltag::Row {
                let mut __row = ::sqltag::__private::RowBuilder::new(#capacity);
                #(#pushes)*
                __row.finish()
            }
        }
    })
}

/// Adds a bound for a field whose type names a type parameter. Other fields go
/// without, since they may be filled by more than one trait.
fn bound(generics: &mut Generics, ty: &Type, traits: TokenStream) {
    fn mentions(tokens: TokenStream, generics: &Generics) -> bool {
        tokens.into_iter().any(|tree| match tree {
            TokenTree::Ident(ident) => generics.type_params().any(|param| param.ident == ident),
            TokenTree::Group(group) => mentions(group.stream(), generics),
            _ => false,
        })
    }
    if mentions(ty.to_token_stream(), generics) {
        generics.make_where_clause().predicates.push(parse_quote!(#ty: #traits));
    }
}
