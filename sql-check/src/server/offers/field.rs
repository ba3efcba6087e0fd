//! The name and the attributes of a new field.

use heck::ToSnakeCase;
use sqltag_syntax::derive;
use syn::{Fields, Ident, ItemStruct};

use crate::fix::NewField;
use crate::types::definitions::StructSyntax;

/// A field for `column`. `None` if the struct has one of that name. If one of the new fields in
/// `taken` has it, the name gets a number.
pub fn new_field(
    owner: &StructSyntax,
    column: &str,
    ty: &str,
    taken: &mut Vec<String>,
) -> Option<NewField> {
    let mut name = name_for(column);
    if owner.names.contains(&name) {
        return None;
    }
    let plain = name.trim_start_matches("r#").to_owned();
    for number in 2.. {
        if !taken.contains(&name) && !owner.names.contains(&name) {
            break;
        }
        name = format!("{plain}_{number}");
    }
    let is_renamed = column_of(owner, &name).is_none_or(|own| own != column);
    let options = Vec::from_iter(is_renamed.then(|| format!("rename = {column:?}")));
    let declaration = format!("{}{name}: {ty}", owner.visibility);
    taken.push(name);
    Some(NewField { options, declaration })
}

fn name_for(column: &str) -> String {
    let name = column.to_snake_case();
    let is_name = |text: &String| syn::parse_str::<Ident>(text).is_ok() && text != "gen";
    let choices = [name.clone(), format!("r#{name}"), format!("column_{name}")];
    choices.into_iter().find(|it| !name.is_empty() && is_name(it)).unwrap_or("column".into())
}

/// The column that the derive gives a field of this name, with the struct's `rename_all`.
fn column_of(owner: &StructSyntax, name: &str) -> Option<String> {
    let item = format!("{} struct S {{ {name}: () }}", owner.attributes);
    let ItemStruct { attrs, fields: Fields::Named(named), .. } = syn::parse_str(&item).ok()? else {
        return None;
    };
    Some(derive::fields(&attrs, &named).ok()?.pop()?.column)
}
