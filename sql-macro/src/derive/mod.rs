//! The derives.

mod composite;
mod from_row;
mod sql_type;
mod to_row;

use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use sqltag_syntax::derive::{Field, Form};
use syn::{Data, DeriveInput, Fields, Generics, Type, parse_quote};

pub(crate) use self::from_row::from_row;
pub(crate) use self::sql_type::sql_type;
pub(crate) use self::to_row::to_row;

fn fields<'a>(input: &'a DeriveInput, derive: &str) -> syn::Result<Vec<Field<'a>>> {
    let Data::Struct(syn::DataStruct { fields: Fields::Named(named), .. }) = &input.data else {
        let message = format!(
            "`{derive}` maps fields to columns by name: use a struct with named fields, \
             or for an enum or a newtype, derive `SqlType`"
        );
        return Err(syn::Error::new(input.ident.span(), message));
    };
    let fields = sqltag_syntax::derive::fields(&input.attrs, named)?;
    for field in fields.iter().filter(|_| !cfg!(feature = "json")) {
        if let Form::Json(word) = &field.form {
            let message = "`json` needs a feature: run `cargo add sqltag --features serde_json`";
            return Err(syn::Error::new(word.span(), message));
        }
    }
    Ok(fields)
}

/// Adds a bound for a field whose type names a type parameter. Other fields get no bound, since any
/// of several traits may serve to convert them.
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
