//! What is known of a type that derives `FromRow`, `ToRow` or `SqlType`.

use std::path::PathBuf;

use super::probe::Key;
use super::rust_type::RustType;
use crate::fix::FieldList;
use crate::source::sources::Location;

pub struct Definition {
    pub name: String,
    /// The probe of the type itself.
    pub own: Key,
    /// The real path of its package's folder.
    pub package: PathBuf,
    pub is_for_tests: bool,
    pub body: Body,
}

/// A definition in one crate.
#[derive(Clone, Copy)]
pub struct Defined<'a> {
    pub definition: &'a Definition,
    /// Its `Self` type, as its probe has reported it.
    pub ty: &'a RustType,
}

impl<'a> Defined<'a> {
    pub fn syntax(self) -> Option<&'a StructSyntax> {
        let Body::Struct { syntax, .. } = &self.definition.body else { return None };
        Some(syntax)
    }
}

pub enum Body {
    Labels {
        labels: Vec<String>,
        /// Whether it is its discriminant in an integer column.
        is_numbered: bool,
    },
    /// The probe of its field.
    Newtype(Key),
    Struct {
        fields: Vec<Field>,
        is_read: bool,
        is_written: bool,
        is_composite: bool,
        syntax: StructSyntax,
    },
}

/// What it takes to add a field to a struct.
#[derive(Clone)]
pub struct StructSyntax {
    pub list: FieldList,
    /// Those of all its fields, skipped ones too.
    pub names: Vec<String>,
    /// That of its last field, or else its own, with a space behind it.
    pub visibility: String,
    /// Its `#[sqltag(…)]`s.
    pub attributes: String,
}

pub struct Field {
    pub name: String,
    pub column: String,
    /// The probe of the type that it is stored as.
    pub ty: Key,
    pub written: WrittenType,
    pub storage: Storage,
    pub has_default: bool,
    pub is_read_only: bool,
    pub skips_none: bool,
    /// Whether a `#[cfg]` may leave it out.
    pub is_conditional: bool,
}

/// Where the type of a field stands in the source.
#[derive(Clone)]
pub struct WrittenType {
    pub whole: Location,
    /// For a `Vec`, its element.
    pub element: Option<Location>,
    /// The type of the field that flattens its struct into the one that is used.
    pub flattened: Option<Location>,
}

pub enum Storage {
    Plain,
    Json,
    TryFrom,
    Flatten { prefix: String },
}
