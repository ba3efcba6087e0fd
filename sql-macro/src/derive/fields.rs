//! Parses a struct and its `#[sqltag(…)]` attributes.

use syn::ext::IdentExt;
use syn::{Attribute, Data, DeriveInput, Fields, Ident, LitStr, Type};

pub(super) struct Field<'a> {
    pub(super) ident: &'a Ident,
    pub(super) ty: &'a Type,
    pub(super) column: String,
    pub(super) skip: bool,
    pub(super) flatten: bool,
    pub(super) default: bool,
    /// Leave the column out of a row when the field is `None`.
    pub(super) skip_none: bool,
}

pub(super) fn parse<'a>(input: &'a DeriveInput, derive: &str) -> syn::Result<Vec<Field<'a>>> {
    let Data::Struct(syn::DataStruct { fields: Fields::Named(named), .. }) = &input.data else {
        let message =
            format!("`{derive}` maps fields to columns by name: use a struct with named fields");
        return Err(syn::Error::new(input.ident.span(), message));
    };
    let (mut rename_all, mut skip_none) = (None, false);
    for attribute in ours(&input.attrs) {
        attribute.parse_nested_meta(|meta| {
            if meta.path.is_ident("rename_all") {
                rename_all = Some(meta.value()?.parse::<LitStr>()?);
            } else if meta.path.is_ident("skip_none") {
                skip_none = true;
            } else {
                return Err(meta.error("a struct takes `rename_all = \"…\"` and `skip_none`"));
            }
            Ok(())
        })?;
    }

    let mut fields: Vec<Field<'a>> = Vec::new();
    for source in &named.named {
        let Some(ident) = &source.ident else { continue };
        let name = ident.unraw().to_string();
        let mut field = Field {
            ident,
            ty: &source.ty,
            column: rename_all.as_ref().map_or(Ok(name.clone()), |rule| rename(&name, rule))?,
            skip: false,
            flatten: false,
            default: false,
            skip_none: skip_none && is_option(&source.ty),
        };
        for attribute in ours(&source.attrs) {
            field.read(attribute)?;
        }
        let is_column = |field: &Field<'_>| !field.skip && !field.flatten;
        if is_column(&field) && fields.iter().any(|f| is_column(f) && f.column == field.column) {
            let message = format!("two fields map to column `{}`: rename one", field.column);
            return Err(syn::Error::new(ident.span(), message));
        }
        fields.push(field);
    }
    Ok(fields)
}

impl Field<'_> {
    fn read(&mut self, attribute: &Attribute) -> syn::Result<()> {
        attribute.parse_nested_meta(|meta| {
            match meta.path.get_ident().map(Ident::to_string).as_deref() {
                Some("rename") => self.column = meta.value()?.parse::<LitStr>()?.value(),
                Some("skip") => self.skip = true,
                Some("flatten") => self.flatten = true,
                Some("default") => self.default = true,
                Some("skip_none") => self.skip_none = true,
                _ => {
                    return Err(meta.error(
                        "a field takes `rename = \"…\"`, `skip`, `flatten`, `default` and `skip_none`",
                    ));
                }
            }
            if self.flatten && self.default {
                return Err(meta.error("put `default` on the fields of the flattened struct"));
            }
            Ok(())
        })
    }
}

fn ours(attributes: &[Attribute]) -> impl Iterator<Item = &Attribute> {
    attributes.iter().filter(|attribute| attribute.path().is_ident("sqltag"))
}

fn is_option(ty: &Type) -> bool {
    match ty {
        Type::Group(group) => is_option(&group.elem),
        Type::Path(path) => path.path.segments.last().is_some_and(|last| last.ident == "Option"),
        _ => false,
    }
}

fn rename(name: &str, rule: &LitStr) -> syn::Result<String> {
    let capitalised = |word: &str| {
        let mut letters = word.chars();
        letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect::<String>()
    };
    let mut words = name.split('_').filter(|word| !word.is_empty());
    Ok(match rule.value().as_str() {
        "snake_case" => name.to_owned(),
        "lowercase" => name.to_lowercase(),
        "UPPERCASE" | "SCREAMING_SNAKE_CASE" => name.to_uppercase(),
        "kebab-case" => name.replace('_', "-"),
        "PascalCase" => words.map(capitalised).collect(),
        "camelCase" => {
            words.next().unwrap_or_default().to_owned()
                + &words.map(capitalised).collect::<String>()
        }
        _ => {
            return Err(syn::Error::new(
                rule.span(),
                "`rename_all` takes \"camelCase\", \"PascalCase\", \"snake_case\", \
                 \"SCREAMING_SNAKE_CASE\", \"kebab-case\", \"lowercase\" or \"UPPERCASE\"",
            ));
        }
    })
}
