//! An enum that derives `SqlType`.

use syn::ext::IdentExt;
use syn::{Attribute, Fields, LitStr, Variant};

use super::{case, ours, string};

/// The label of each variant, given the enum's attributes.
pub fn labels<'a>(
    attributes: &[Attribute],
    variants: impl IntoIterator<Item = &'a Variant>,
) -> syn::Result<Vec<String>> {
    let rule = only(attributes, "rename_all", "rename_all = \"snake_case\"", "an enum")?;
    let mut labels = Vec::new();
    for variant in variants {
        let fail = |message: &str| Err(syn::Error::new(variant.ident.span(), message));
        if !matches!(variant.fields, Fields::Unit) {
            return fail(
                "`SqlType` stores a variant as its label, so it cannot have fields: \
                 store this enum in a field with `#[sqltag(json)]`",
            );
        }
        let name = variant.ident.unraw().to_string();
        let label =
            match (only(&variant.attrs, "rename", "rename = \"label\"", "a variant")?, &rule) {
                (Some(label), _) => label.value(),
                (None, Some(rule)) => case::label(&name, rule)?,
                (None, None) => name,
            };
        if labels.contains(&label) {
            return fail(&format!("two variants have the label `{label}`: rename one"));
        }
        if label.contains('\0') {
            return fail("a label cannot hold a NUL character: remove it");
        }
        labels.push(label);
    }
    Ok(labels)
}

/// The value of the one option that a place takes.
fn only(
    attributes: &[Attribute],
    name: &str,
    example: &str,
    place: &str,
) -> syn::Result<Option<LitStr>> {
    let mut value = None;
    for attribute in ours(attributes) {
        attribute.parse_nested_meta(|meta| {
            if !meta.path.is_ident(name) || value.is_some() {
                return Err(meta.error(format!("{place} takes one `{example}`, and nothing else")));
            }
            value = Some(string(&meta, example)?);
            Ok(())
        })?;
    }
    Ok(value)
}

/// Whether the enum is its discriminant in an integer column. It is not if any label is a number,
/// which such a column would get in its place.
pub fn is_numbered(attributes: &[Attribute], labels: &[String]) -> bool {
    let is_number =
        |label: &String| label.contains(char::is_numeric) && label.trim().parse::<f64>().is_ok();
    attributes.iter().any(|attribute| attribute.path().is_ident("repr"))
        && !labels.iter().any(is_number)
}
