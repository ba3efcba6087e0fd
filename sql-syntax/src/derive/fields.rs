//! A struct that derives `FromRow` or `ToRow`.

use syn::ext::IdentExt;
use syn::meta::ParseNestedMeta;
use syn::{Attribute, FieldsNamed, GenericArgument, Ident, PathArguments, Token, Type};

use super::{case, ours, string};

/// A field, with what its attributes say.
pub struct Field<'a> {
    /// Its name.
    pub ident: &'a Ident,
    /// Its type, as it is written.
    pub ty: &'a Type,
    /// The name of its column.
    pub column: String,
    /// How it is stored.
    pub form: Form,
    /// Whether it is neither read nor written.
    pub skip: bool,
    /// Whether it may lack its column.
    pub default: bool,
    /// Whether a `None` leaves its column out of a row.
    pub skip_none: bool,
    /// Whether it is read and not written.
    pub read_only: bool,
}

/// How a field is stored.
pub enum Form {
    /// As itself, in one column.
    Plain,
    /// As JSON, in one column. This is the word of the attribute.
    Json(Ident),
    /// As this type, in one column.
    TryFrom(Box<Type>),
    /// In columns of its own, whose names start with this.
    Flatten(String),
}

/// The pairs of options that make no sense together, and what to write.
const CLASHES: [(&str, &str, &str); 11] = [
    ("flatten", "default", "put `default` on the fields of the flattened struct"),
    ("flatten", "json", "`flatten` takes many columns, and `json` one: keep one of them"),
    ("flatten", "try_from", "`flatten` takes many columns, and `try_from` one: keep one of them"),
    ("json", "try_from", "keep one of `json` and `try_from`: serde has a `try_from` of its own"),
    ("json", "json", "`json` is given twice: remove one"),
    ("try_from", "try_from", "`try_from` is given twice: remove one"),
    ("prefix", "prefix", "`prefix` is given twice: join the two"),
    ("read_only", "skip_none", "a `read_only` field is never written: remove `skip_none`"),
    (
        "skip",
        "read_only",
        "a field with `skip` is not even read: keep one of `skip` and `read_only`",
    ),
    ("skip", "json", "a field with `skip` has no column: remove `json`"),
    ("skip", "try_from", "a field with `skip` has no column: remove `try_from`"),
];

/// The fields of a struct, given its attributes.
pub fn fields<'a>(attributes: &[Attribute], named: &'a FieldsNamed) -> syn::Result<Vec<Field<'a>>> {
    let (mut rename_all, mut skip_none) = (None, false);
    for attribute in ours(attributes) {
        attribute.parse_nested_meta(|meta| {
            if meta.path.is_ident("rename_all") {
                rename_all = Some(string(&meta, "rename_all = \"camelCase\"")?);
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
            column: rename_all
                .as_ref()
                .map_or(Ok(name.clone()), |rule| case::column(&name, rule))?,
            form: Form::Plain,
            skip: false,
            default: false,
            skip_none: skip_none && option_of(&source.ty).is_some(),
            read_only: false,
        };
        field.read(&source.attrs)?;
        let is_column = |field: &Field<'_>| !field.skip && !matches!(field.form, Form::Flatten(_));
        if is_column(&field) && fields.iter().any(|f| is_column(f) && f.column == field.column) {
            let message = format!("two fields map to column `{}`: rename one", field.column);
            return Err(syn::Error::new(ident.span(), message));
        }
        fields.push(field);
    }
    Ok(fields)
}

impl Field<'_> {
    fn read(&mut self, attributes: &[Attribute]) -> syn::Result<()> {
        let (mut given, mut prefix) = (Vec::<Ident>::new(), None);
        for attribute in ours(attributes) {
            attribute.parse_nested_meta(|meta| {
                let option = meta.path.require_ident()?;
                for (a, b, advice) in CLASHES {
                    let clashes = |own, other| option == own && given.iter().any(|it| it == other);
                    if clashes(a, b) || clashes(b, a) {
                        return Err(meta.error(advice));
                    }
                }
                given.push(option.clone());
                if option == "prefix" {
                    prefix = Some(string(&meta, "prefix = \"author_\"")?);
                    return Ok(());
                }
                self.read_option(option, &meta)
            })?;
        }
        match (&mut self.form, prefix) {
            (Form::Flatten(own), Some(prefix)) => *own = prefix.value(),
            (_, Some(prefix)) => {
                let message = format!(
                    "`prefix` is for a nested struct: write `#[sqltag(flatten, prefix = {:?})]`, \
                     or name one column with `rename`",
                    prefix.value()
                );
                return Err(syn::Error::new(prefix.span(), message));
            }
            (_, None) => {}
        }
        Ok(())
    }

    fn read_option(&mut self, option: &Ident, meta: &ParseNestedMeta<'_>) -> syn::Result<()> {
        match option.to_string().as_str() {
            "rename" => self.column = string(meta, "rename = \"column\"")?.value(),
            "try_from" => {
                let written = string(meta, "try_from = \"String\"")?;
                let message = "this is no type: write the column's, as in `try_from = \"String\"`";
                let ty = written.parse().map_err(|_| syn::Error::new(written.span(), message))?;
                self.form = Form::TryFrom(Box::new(ty));
            }
            "skip" => self.skip = true,
            "default" => self.default = true,
            "skip_none" => self.skip_none = true,
            "read_only" => self.read_only = true,
            "flatten" => self.form = Form::Flatten(String::new()),
            "json" => self.form = Form::Json(option.clone()),
            _ => {
                return Err(meta.error(
                    "a field takes `rename = \"…\"`, `skip`, `default`, `skip_none`, `read_only`, \
                     `json`, `try_from = \"…\"`, `flatten` and `prefix = \"…\"`",
                ));
            }
        }
        if meta.input.is_empty() || meta.input.peek(Token![,]) {
            return Ok(());
        }
        Err(meta.error(format!("`{option}` takes nothing more: write `#[sqltag({option})]`")))
    }
}

/// The `T` of a type that is written `Option<T>`.
pub fn option_of(ty: &Type) -> Option<&Type> {
    argument_of(ty, "Option")
}

/// The `T` of a type that is written `name<T>`.
pub fn argument_of<'a>(ty: &'a Type, name: &str) -> Option<&'a Type> {
    let last = match ty {
        Type::Group(group) => return argument_of(&group.elem, name),
        Type::Path(path) => path.path.segments.last().filter(|last| last.ident == name)?,
        _ => return None,
    };
    let PathArguments::AngleBracketed(arguments) = &last.arguments else { return None };
    match arguments.args.first()? {
        GenericArgument::Type(inner) => Some(inner),
        _ => None,
    }
}
