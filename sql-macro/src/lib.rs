//! The macros of `sqltag`. Use them through that crate, which documents them.

mod derive;
mod migrations;
mod row;
mod span;
mod sql;
mod value;

use proc_macro::TokenStream;

#[allow(missing_docs, reason = "documented where sqltag exports it")]
#[proc_macro]
pub fn sql(input: TokenStream) -> TokenStream {
    expression(sql::expand(input.into()))
}

#[allow(missing_docs, reason = "documented where sqltag exports it")]
#[proc_macro]
pub fn sql_file(input: TokenStream) -> TokenStream {
    expression(sql::expand_file(input.into()))
}

#[allow(missing_docs, reason = "documented where sqltag exports it")]
#[proc_macro]
pub fn row(input: TokenStream) -> TokenStream {
    expression(row::expand(input.into()))
}

#[allow(missing_docs, reason = "documented where sqltag exports it")]
#[proc_macro]
pub fn migrations(input: TokenStream) -> TokenStream {
    expression(migrations::expand(input.into()))
}

/// Reads a struct from a row, by column name. The trait of the same name lists the attributes.
#[proc_macro_derive(FromRow, attributes(sqltag))]
pub fn from_row(input: TokenStream) -> TokenStream {
    derive::from_row(input.into()).unwrap_or_else(syn::Error::into_compile_error).into()
}

/// Turns a struct into a row. The trait of the same name lists the attributes.
#[proc_macro_derive(ToRow, attributes(sqltag))]
pub fn to_row(input: TokenStream) -> TokenStream {
    derive::to_row(input.into()).unwrap_or_else(syn::Error::into_compile_error).into()
}

#[allow(missing_docs, reason = "documented where sqltag exports it")]
#[proc_macro_derive(SqlType, attributes(sqltag))]
pub fn sql_type(input: TokenStream) -> TokenStream {
    derive::sql_type(input.into()).unwrap_or_else(syn::Error::into_compile_error).into()
}

fn expression(expanded: syn::Result<proc_macro2::TokenStream>) -> TokenStream {
    let as_block = |error: syn::Error| {
        let error = error.into_compile_error();
        quote::quote!({ #error })
    };
    expanded.unwrap_or_else(as_block).into()
}
