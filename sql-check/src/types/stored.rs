//! What a Rust type is to the database: one column, or the columns of a row.

use std::sync::Arc;

use sqltag::__private::{composite, labels_of, sql_name};
use sqltag::Value;
use sqltag::types::{Kind, Type};

use super::definitions::{Body, Defined, Field, Storage, WrittenType};
use super::known::{self, Conversion, Conversions};
use super::lookup::Types;
use super::rust_type::{RustType, SLICE, TUPLE};
use crate::source::sources::Location;

/// A Rust type that stands for one column.
#[derive(Clone)]
pub struct ColumnRustType {
    /// As messages name it.
    pub name: String,
    pub is_optional: bool,
    /// For a list, whether its elements are.
    pub has_optional_elements: Option<bool>,
    /// Whether it is no `Option`, and may take NULL all the same.
    pub may_take_null: bool,
    /// Whether a write may bind the field's own type, in place of the one that it is read through.
    pub may_be_unconverted: bool,
    /// Whether it is a field whose `None` leaves its column out.
    pub skips_none: bool,
    /// `None` for a type whose conversions only its own code knows.
    pub conversion: Option<Conversion>,
    /// The name and the labels of the enum that it is, or is a list of.
    pub labels: Option<(String, Vec<String>)>,
    /// The fields of the composite or the tuple that it is, or is a list of.
    pub parts: Vec<Part>,
    /// `None` unless it is the type of a field.
    pub written: Option<Box<WrittenType>>,
}

/// A field of a composite, or an element of a tuple.
#[derive(Clone)]
pub struct Part {
    /// As messages name it.
    pub label: String,
    /// The name of the server's field. `None` in a tuple, which goes by position.
    pub name: Option<String>,
    pub stored: ColumnRustType,
    pub has_default: bool,
}

/// How deep composites are followed into each other. A Rust type may hold itself.
const DEEPEST: usize = 8;

/// A field of a struct.
pub enum Member {
    Column {
        field: String,
        column: String,
        stored: ColumnRustType,
        has_default: bool,
    },
    /// A flattened `Option`.
    Optional(Vec<Member>),
    /// A flattened type that derives nothing.
    Unknown(String),
}

impl Member {
    /// For a column of a flattened struct, where the type of the flattening field is written.
    pub fn flattened(&self) -> Option<&Location> {
        let Self::Column { stored, .. } = self else { return None };
        stored.written.as_ref()?.flattened.as_ref()
    }

    fn flatten_by(&mut self, field: &Field) {
        match self {
            Self::Column { stored: ColumnRustType { written: Some(ty), .. }, .. } => {
                ty.flattened.get_or_insert(field.written.whole.clone());
            }
            Self::Optional(nested) => nested.iter_mut().for_each(|it| it.flatten_by(field)),
            _ => {}
        }
    }

    /// Whether each column that it reads is known, and must be there.
    pub fn names_its_columns(&self) -> bool {
        match self {
            Self::Column { has_default, .. } => !has_default,
            Self::Optional(nested) => nested.iter().all(Self::names_its_columns),
            Self::Unknown(_) => false,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    Read,
    Write,
    /// For the field of a composite.
    Both,
}

/// What is left of a type without its `Option`s and newtypes.
struct Core<'a> {
    ty: RustType,
    is_optional: bool,
    labels: Option<&'a [String]>,
    is_numbered: bool,
}

/// A value of a query, as the compiler sees it.
pub struct BoundValue {
    /// How messages name it.
    pub label: String,
    /// `None` if the compiler has not told.
    pub stored: Option<ColumnRustType>,
    /// Whether it is written as `None`.
    pub is_none: bool,
}

impl ColumnRustType {
    /// The message for the variants that the column's enum lacks.
    pub fn missing_labels(&self, column: &Type) -> Option<String> {
        let ((name, own), theirs) = self.labels.as_ref().zip(labels_of(column))?;
        let quoted = |labels: &mut dyn Iterator<Item = &String>| {
            labels.map(|it| format!("`{it}`")).collect::<Vec<_>>().join(", ")
        };
        let missing = quoted(&mut own.iter().filter(|label| !theirs.contains(label)));
        let (ty, theirs) = (sql_name(column), quoted(&mut theirs.iter()));
        (!missing.is_empty()).then(|| {
            format!("`{name}` has a variant with the label {missing}, and `{ty}` has only {theirs}")
        })
    }

    /// Whether it is an enum, and the server's type is neither one nor text. Its labels then have to be
    /// values of that type.
    pub fn has_labels_for_other(&self, column: &Type) -> bool {
        let element = if let Kind::Array(element) = column.kind() { element } else { column };
        let is_text = [Type::TEXT, Type::VARCHAR, Type::BPCHAR, Type::NAME].contains(element);
        let is_discriminant = [Type::INT2, Type::INT4, Type::INT8].contains(element)
            && self.conversion.as_ref().is_some_and(|it| (it.reads)(column));
        self.labels.is_some() && element.schema() == "pg_catalog" && !is_text && !is_discriminant
    }

    /// The labels of the column's enum that this one has no variant for.
    pub fn unread_labels(&self, column: &Type) -> Vec<String> {
        let Some(((_, own), theirs)) = self.labels.as_ref().zip(labels_of(column)) else {
            return Vec::new();
        };
        theirs.iter().filter(|label| !own.contains(label)).map(|it| format!("`{it}`")).collect()
    }
}

pub const MEND_LABELS: &str = "add the label with `ALTER TYPE … ADD VALUE`, or mend the variant's with `#[sqltag(rename = \"…\")]` or `rename_all`";

/// The fields of a composite type, also where it is inside an array or a domain.
pub fn fields_of(ty: &Type) -> Option<&[sqltag::types::Field]> {
    match ty.kind() {
        Kind::Array(inner) | Kind::Domain(inner) => fields_of(inner),
        Kind::Composite(fields) => Some(fields),
        _ => None,
    }
}

/// The element of a `Vec`, a slice or an array.
fn element_of(list: &RustType) -> Option<&RustType> {
    list.inside("Vec").or(list.arguments.first().filter(|_| list.path == SLICE))
}

/// A composite of its fields' samples. A field whose conversions are not known is NULL.
fn sample_of(ty: &RustType, parts: &[Part]) -> Value {
    let field = |part: &Part| {
        let sample = part.stored.conversion.as_ref().map_or(Value::NULL, |it| it.sample.clone());
        (part.name.clone().unwrap_or_default().into(), sample)
    };
    composite(ty.name().to_owned().into(), parts.iter().map(field).collect())
}

impl Types {
    fn core(&self, ty: &RustType) -> Core<'_> {
        let ty = ty.pointee();
        if let Some(inner) = ty.inside("Option") {
            return Core { is_optional: true, ..self.core(inner) };
        }
        let defined = self.defined(ty);
        if let Some(inner) = defined.and_then(|it| self.wrapped(it)) {
            return self.core(inner);
        }
        let (labels, is_numbered) = match defined.map(|it| &it.definition.body) {
            Some(Body::Labels { labels, is_numbered }) => (Some(&labels[..]), *is_numbered),
            _ => (None, false),
        };
        Core { ty: ty.clone(), is_optional: false, labels, is_numbered }
    }

    fn conversions(&self, core: &Core<'_>) -> Option<Conversions> {
        match &core.ty.arguments[..] {
            _ if core.labels.is_some() => Some(known::of_enum(core.is_numbered)),
            [bound] if core.ty.is("sqltag", "Range") => known::of_range(&self.core(bound).ty),
            _ => known::conversions(&core.ty).or_else(|| {
                Some(self.from_settings.iter().find(|it| it.is(&core.ty))?.conversions())
            }),
        }
    }

    /// The fields of a composite, or the elements of a tuple.
    fn parts(&self, ty: &RustType, depth: usize) -> Option<Vec<Part>> {
        let depth = Some(depth + 1).filter(|&depth| depth < DEEPEST)?;
        if ty.path == TUPLE && !ty.arguments.is_empty() {
            let part = |(element, number)| Part {
                label: format!("element {number} of `{ty}`"),
                name: None,
                stored: self.stored_at(element, depth),
                has_default: false,
            };
            return Some(ty.arguments.iter().zip(1..).map(part).collect());
        }
        let Defined { definition, ty: own } = self.defined(ty)?;
        let Body::Struct { fields, is_composite: true, .. } = &definition.body else {
            return None;
        };
        let mut parts = Vec::new();
        for field in fields {
            let declared = match self.declared(&field.ty, own) {
                Some(declared) => declared,
                None if field.is_conditional => continue,
                None => return None,
            };
            parts.push(Part {
                label: format!("`{}::{}`", ty.name(), field.name),
                name: Some(field.column.clone()),
                stored: self.stored_field(field, declared, Direction::Both, depth),
                has_default: field.has_default,
            });
        }
        Some(parts)
    }

    pub fn stored(&self, ty: &RustType) -> ColumnRustType {
        self.stored_at(ty, 0)
    }

    /// `depth` is how many composites it is inside of.
    fn stored_at(&self, ty: &RustType, depth: usize) -> ColumnRustType {
        let outer = self.core(ty);
        let element = element_of(&outer.ty);
        let inner = element.map(|element| self.core(element));
        let core = inner.as_ref().unwrap_or(&outer);
        let parts = self.parts(&core.ty, depth);
        let conversion = match (&inner, element) {
            _ if let Some(parts) = &parts => {
                let both = known::of_record(&sample_of(&core.ty, parts));
                Some(if inner.is_some() { both.list } else { both.one })
            }
            // Only bare bytes are a `bytea`.
            (Some(inner), Some(element)) if inner.ty.path == "u8" && element.path != "u8" => None,
            (Some(inner), _) if element_of(&inner.ty).is_some_and(|it| it.path == "u8") => {
                Some(known::of_bytes().list)
            }
            (Some(inner), _) => self.conversions(inner).map(|it| it.list),
            (None, _) => self.conversions(&outer).map(|it| it.one),
        };
        let labels = core.labels.map(|labels| (core.ty.to_string(), labels.to_vec()));
        let takes_null = |Core { ty, .. }: &Core<'_>| {
            ty.is_open || ty.is("sqltag", "Value") || self.taking_null.contains(ty.name())
        };
        ColumnRustType {
            name: ty.to_string(),
            is_optional: outer.is_optional,
            has_optional_elements: inner
                .as_ref()
                .filter(|it| it.ty.path != "u8")
                .map(|it| it.is_optional || takes_null(it)),
            may_take_null: takes_null(&outer),
            may_be_unconverted: false,
            skips_none: false,
            conversion,
            labels,
            parts: parts.unwrap_or_default(),
            written: None,
        }
    }

    /// The fields of a struct that has the derive for this direction.
    pub fn members(&self, ty: &RustType, direction: Direction) -> Option<Vec<Member>> {
        self.members_under(ty.pointee(), direction, "")
    }

    fn members_under(
        &self,
        ty: &RustType,
        direction: Direction,
        prefix: &str,
    ) -> Option<Vec<Member>> {
        let Defined { definition, ty: own } = self.defined(ty)?;
        let Body::Struct { fields, is_read, is_written, .. } = &definition.body else {
            return None;
        };
        let has_derive = if direction == Direction::Read { is_read } else { is_written };
        if !has_derive {
            return None;
        }
        let mut members = Vec::new();
        for field in
            fields.iter().filter(|field| direction == Direction::Read || !field.is_read_only)
        {
            let field_type = match self.declared(&field.ty, own) {
                Some(declared) => declared.substituted(own, ty),
                None if field.is_conditional => continue,
                None => return None,
            };
            let Storage::Flatten { prefix: own_prefix } = &field.storage else {
                members.push(Member::Column {
                    field: format!("{}::{}", ty.name(), field.name),
                    column: format!("{prefix}{}", field.column),
                    stored: self.stored_field(field, &field_type, direction, 0),
                    has_default: field.has_default,
                });
                continue;
            };
            let optional = field_type.inside("Option");
            let nested = optional.unwrap_or(&field_type);
            let mut inner = self.members_under(nested, direction, &format!("{prefix}{own_prefix}"));
            inner.iter_mut().flatten().for_each(|it| it.flatten_by(field));
            match inner {
                Some(inner) if optional.is_some() => members.push(Member::Optional(inner)),
                Some(inner) => members.extend(inner),
                None => members.push(Member::Unknown(nested.to_string())),
            }
        }
        Some(members)
    }

    fn stored_field(
        &self,
        field: &Field,
        ty: &RustType,
        direction: Direction,
        depth: usize,
    ) -> ColumnRustType {
        // Only the outer `None` is left out.
        let has_inner_none = ty.inside("Option").is_some_and(|inner| self.core(inner).is_optional);
        let stored = ColumnRustType {
            skips_none: field.skips_none && !has_inner_none,
            written: Some(Box::new(field.written.clone())),
            ..self.stored_at(ty, depth)
        };
        match field.storage {
            Storage::Json => ColumnRustType {
                name: "Json".into(),
                conversion: Some(known::of_json().one),
                has_optional_elements: None,
                parts: Vec::new(),
                ..stored
            },
            // A write converts the field only if it has a `TryInto` for the stored type. That is
            // not known here.
            Storage::TryFrom if direction != Direction::Read => {
                let reads = stored.conversion.as_ref().map(|it| it.reads.clone());
                let reads = reads.unwrap_or(Arc::new(|_| false));
                let conversion = Some(Conversion { sample: Value::NULL, reads });
                ColumnRustType { conversion, labels: None, may_be_unconverted: true, ..stored }
            }
            _ => stored,
        }
    }

    /// The columns that a struct's `to_row` has, each with its field.
    pub fn written(&self, ty: &RustType) -> Option<Vec<(String, String, ColumnRustType)>> {
        fn flat(
            members: Vec<Member>,
            is_optional: bool,
        ) -> Option<Vec<(String, String, ColumnRustType)>> {
            let each = members.into_iter().map(|member| match member {
                Member::Column { field, column, stored, .. } => Some(vec![(
                    column,
                    field,
                    ColumnRustType {
                        is_optional: is_optional || stored.is_optional,
                        skips_none: !is_optional && stored.skips_none,
                        ..stored
                    },
                )]),
                Member::Optional(nested) => flat(nested, true),
                Member::Unknown(_) => None,
            });
            Some(each.collect::<Option<Vec<_>>>()?.concat())
        }
        flat(self.members(ty, Direction::Write)?, false)
    }
}
