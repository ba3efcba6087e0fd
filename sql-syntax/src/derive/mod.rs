//! What the derives make of a type and its `#[sqltag(…)]` attributes. The checker reads them the same way.

mod case;
mod fields;
mod labels;

pub use self::fields::{Field, Form, argument_of, fields, option_of};
pub use self::labels::{is_numbered, labels};

fn ours(attributes: &[syn::Attribute]) -> impl Iterator<Item = &syn::Attribute> {
    attributes.iter().filter(|attribute| attribute.path().is_ident("sqltag"))
}

/// The string of `name = "…"`.
fn string(meta: &syn::meta::ParseNestedMeta<'_>, example: &str) -> syn::Result<syn::LitStr> {
    let value = meta.value().and_then(|value| value.parse());
    value.map_err(|_| meta.error(format!("this takes a string: write `{example}`")))
}
