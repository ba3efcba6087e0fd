//! Finds the types that derive `FromRow`, `ToRow` or `SqlType`.

use quote::ToTokens;
use sqltag_syntax::derive::{self, Form};
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::{
    Attribute, Fields, FieldsNamed, Generics, Ident, ImplItem, Item, ItemEnum, ItemStruct, Meta,
    Token, Type,
};

use super::definitions::{Body, Definition, Field, Storage, StructSyntax, WrittenType};
use super::probe::{self, Key};
use super::questions::Questions;
use crate::fix::FieldList;
use crate::source::files::real;
use crate::source::sources::{Location, Source};

const OURS: [&str; 3] = ["SqlType", "FromRow", "ToRow"];

/// Adds the probes of one item.
struct Prober<'a> {
    questions: &'a mut Questions,
    source: &'a Source,
    item: Location,
    header: String,
}

/// Notes an item, if it has one of our derives. `original` undoes the renaming of an import.
pub fn note(
    questions: &mut Questions,
    source: &Source,
    item: &Item,
    original: impl Fn(String) -> String,
) {
    let (written, active) = (item, with_active_options(item));
    let item = active.as_ref().unwrap_or(item);
    let (attributes, name, generics) = match item {
        Item::Impl(it) => return note_taking_null(questions, it),
        Item::Struct(it) => (&it.attrs, &it.ident, &it.generics),
        Item::Enum(it) => (&it.attrs, &it.ident, &it.generics),
        _ => return,
    };
    let derived: Vec<_> = derives(attributes).into_iter().map(original).collect();
    let derives = |name: &str| derived.iter().any(|it| it == name);
    if !OURS.into_iter().any(derives) || has_conditional_options(item) {
        return;
    }
    let header = header(attributes, name, generics);
    let mut prober = Prober { questions, source, item: source.location(written.span()), header };
    let body = match item {
        Item::Enum(it) => derive::labels(attributes, &it.variants).ok().map(|labels| {
            Body::Labels { is_numbered: derive::is_numbered(attributes, &labels), labels }
        }),
        Item::Struct(it) if derives("SqlType") && it.fields.len() == 1 => it
            .fields
            .iter()
            .next()
            .map(|field| Body::Newtype(prober.ask(&field.ty, &field.ty, &[]))),
        Item::Struct(it @ ItemStruct { fields: Fields::Named(named), .. }) => {
            prober.fields(attributes, named).map(|fields| Body::Struct {
                fields,
                syntax: syntax_of(source, it, named),
                is_read: derives("FromRow"),
                is_written: derives("ToRow"),
                is_composite: derives("SqlType"),
            })
        }
        _ => None,
    };
    let own = prober.ask(name, &syn::parse_quote!(Self), &[]);
    if let Some(body) = body {
        questions.definitions.entry(own.clone()).or_insert(Definition {
            name: name.to_string(),
            own,
            package: source.package().map(real).unwrap_or_default(),
            is_for_tests: false,
            body,
        });
    }
}

impl Prober<'_> {
    fn ask(&mut self, subject: &impl Spanned, ty: &Type, attributes: &[Attribute]) -> Key {
        let key = Key::new(&self.item, &self.source.location(subject.span()));
        let expression = format!("::core::marker::PhantomData::<{}>", ty.to_token_stream());
        let form = probe::Placement::InImpl {
            header: self.header.clone(),
            attributes: conditions(attributes),
            expression,
        };
        self.questions.probes.insert(key.clone(), form);
        key
    }

    fn fields(&mut self, attributes: &[Attribute], named: &FieldsNamed) -> Option<Vec<Field>> {
        let mut all = Vec::new();
        for (field, source) in derive::fields(attributes, named).ok()?.into_iter().zip(&named.named)
        {
            let is_optional = derive::option_of(field.ty).is_some();
            let (storage, stored) = match field.form {
                _ if field.skip => continue,
                Form::Plain => (Storage::Plain, field.ty.clone()),
                Form::Json(_) => (Storage::Json, field.ty.clone()),
                Form::Flatten(prefix) => (Storage::Flatten { prefix }, field.ty.clone()),
                Form::TryFrom(stored) if is_optional => {
                    (Storage::TryFrom, syn::parse_quote!(::core::option::Option<#stored>))
                }
                Form::TryFrom(stored) => (Storage::TryFrom, *stored),
            };
            let element =
                derive::argument_of(derive::option_of(field.ty).unwrap_or(field.ty), "Vec");
            let written = WrittenType {
                whole: self.source.location(field.ty.span()),
                element: element.map(|it| self.source.location(it.span())),
                flattened: None,
            };
            all.push(Field {
                written,
                name: field.ident.to_string(),
                column: field.column,
                ty: self.ask(field.ident, &stored, &source.attrs),
                storage,
                has_default: field.default,
                is_read_only: field.read_only,
                skips_none: field.skip_none,
                is_conditional: !conditions(&source.attrs).is_empty(),
            });
        }
        Some(all)
    }
}

fn syntax_of(source: &Source, item: &ItemStruct, fields: &FieldsNamed) -> StructSyntax {
    let (braces, last) = (source.location(fields.span()), fields.named.last());
    let lacks_comma = last.filter(|_| !fields.named.trailing_punct());
    let visibility = match last.map_or(&item.vis, |it| &it.vis) {
        syn::Visibility::Inherited => String::new(),
        written => format!("{} ", written.span().source_text().unwrap_or_default()),
    };
    let ours = item.attrs.iter().filter(|it| it.path().is_ident("sqltag"));
    StructSyntax {
        list: FieldList {
            name: source.location(item.ident.span()),
            inside: braces.start + 1..braces.end - 1,
            lacks_comma_at: lacks_comma.map(|it| source.location(it.ty.span()).end),
        },
        names: fields.named.iter().flat_map(|it| &it.ident).map(Ident::to_string).collect(),
        visibility,
        attributes: quote::quote!(#(#ours)*).to_string(),
    }
}

fn note_taking_null(questions: &mut Questions, item: &syn::ItemImpl) {
    let is_about_null = |it: &ImplItem| matches!(it, ImplItem::Fn(it) if it.sig.ident == "from_sql_null" || it.sig.ident == "from_sql_nullable");
    if let Type::Path(ty) = &*item.self_ty
        && item.items.iter().any(is_about_null)
    {
        questions.taking_null.extend(ty.path.segments.last().map(|it| it.ident.to_string()));
    }
}

/// For an item that has one of our derives in a `cfg_attr`: the item as it is under that condition.
/// A query that uses the derive compiles only then.
fn with_active_options(item: &Item) -> Option<Item> {
    let (Item::Struct(ItemStruct { attrs, .. }) | Item::Enum(ItemEnum { attrs, .. })) = item else {
        return None;
    };
    let is_ours =
        |(_, inner): &(Meta, Vec<Attribute>)| derives(inner).iter().any(|it| OURS.contains(&&**it));
    let (condition, _) = attrs.iter().filter_map(conditional).find(is_ours)?;
    let condition = condition.to_token_stream().to_string();
    let expand = |attributes: &mut Vec<Attribute>| {
        let each = attributes.drain(..).flat_map(|attribute| match conditional(&attribute) {
            Some((own, inner)) if own.to_token_stream().to_string() == condition => inner,
            _ => vec![attribute],
        });
        *attributes = each.collect();
    };
    let mut item = item.clone();
    match &mut item {
        Item::Struct(it) => {
            expand(&mut it.attrs);
            it.fields.iter_mut().for_each(|field| expand(&mut field.attrs));
        }
        Item::Enum(it) => {
            expand(&mut it.attrs);
            it.variants.iter_mut().for_each(|variant| expand(&mut variant.attrs));
        }
        _ => {}
    }
    Some(item)
}

/// The condition of a `cfg_attr`, and its attributes.
fn conditional(attribute: &Attribute) -> Option<(Meta, Vec<Attribute>)> {
    attribute.path().is_ident("cfg_attr").then_some(())?;
    let all = attribute.parse_args_with(Punctuated::<Meta, Token![,]>::parse_terminated).ok()?;
    let mut all = all.into_iter();
    Some((all.next()?, all.map(|meta| Attribute { meta, ..attribute.clone() }).collect()))
}

/// The names of the derives, but for those that are written as another crate's.
fn derives(attributes: &[Attribute]) -> Vec<String> {
    let lists = attributes.iter().filter(|attribute| attribute.path().is_ident("derive"));
    let paths = lists.filter_map(|list| {
        list.parse_args_with(Punctuated::<syn::Path, Token![,]>::parse_terminated).ok()
    });
    let ours = paths
        .flatten()
        .filter(|path| path.segments.len() == 1 || path.segments[0].ident == "sqltag");
    ours.filter_map(|path| Some(path.segments.last()?.ident.to_string())).collect()
}

/// Only the compiler knows whether a `#[cfg_attr(…, sqltag(…))]` holds, or a variant's `#[cfg]`.
fn has_conditional_options(item: &Item) -> bool {
    let is_conditional = |attribute: &Attribute| {
        attribute.path().is_ident("cfg_attr")
            && attribute.to_token_stream().to_string().contains("sqltag (")
    };
    match item {
        Item::Struct(it) => it
            .attrs
            .iter()
            .chain(it.fields.iter().flat_map(|field| &field.attrs))
            .any(is_conditional),
        Item::Enum(it) => {
            let of_variants = || it.variants.iter().flat_map(|variant| &variant.attrs);
            it.attrs.iter().chain(of_variants()).any(is_conditional)
                || of_variants().any(|it| it.path().is_ident("cfg"))
        }
        _ => false,
    }
}

fn conditions(attributes: &[Attribute]) -> String {
    let conditions = attributes.iter().filter(|attribute| attribute.path().is_ident("cfg"));
    conditions.map(|attribute| attribute.to_token_stream().to_string()).collect()
}

fn header(attributes: &[Attribute], name: &Ident, generics: &Generics) -> String {
    let (parameters, arguments, bounds) = generics.split_for_impl();
    format!(
        "{} {}",
        conditions(attributes),
        quote::quote!(impl #parameters #name #arguments #bounds)
    )
}
