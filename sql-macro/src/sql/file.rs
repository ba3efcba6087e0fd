//! The file of a `sql_file!`.

use std::path::PathBuf;
use std::{env, fs};

use proc_macro2::TokenStream;
use quote::quote;
use syn::LitStr;

/// Its text, as the same query would stand in a literal.
pub(super) fn read(path: &LitStr) -> syn::Result<String> {
    let name = path.value();
    let bytes = fs::read(absolute(path)).map_err(|error| {
        let message =
            format!("cannot read `{name}`: {error}\nthe path starts at the crate's Cargo.toml");
        syn::Error::new(path.span(), message)
    })?;
    let text = sqltag_syntax::decode(&bytes)
        .map_err(|why| syn::Error::new(path.span(), format!("{name}:{why}")))?;
    if text.trim().is_empty() {
        return Err(syn::Error::new(
            path.span(),
            format!("`{name}` is empty: write the query in it"),
        ));
    }
    Ok(text)
}

/// What makes cargo compile the crate again when the file changes.
pub(super) fn watch(path: &LitStr) -> TokenStream {
    let path = absolute(path).display().to_string();
    quote!(
        const _: &[u8] = ::core::include_bytes!(#path);
    )
}

fn absolute(path: &LitStr) -> PathBuf {
    PathBuf::from(env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default()).join(path.value())
}
