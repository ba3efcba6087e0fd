//! What is known of the server's types.

use std::sync::LazyLock;

use postgres_types::{Kind, Type};

/// Starts the schema of the type that `labelled` makes for a Rust enum, as it can start no real name.
/// The enum's discriminants follow, since a `Type` has no other room for them.
const RUST_ENUM: char = '\0';

/// The schema of a type of which only the oid is known.
const UNDESCRIBED: &str = "";

/// `record[]` as an array, which the driver's own `Type` for it is not.
pub(crate) static RECORD_LIST: LazyLock<Type> = LazyLock::new(|| {
    let like = Type::RECORD_ARRAY;
    Type::new(like.name().into(), like.oid(), Kind::Array(Type::RECORD), like.schema().into())
});

pub(crate) fn base_type(mut ty: &Type) -> &Type {
    while let Kind::Domain(base) = ty.kind() {
        ty = base;
    }
    if *ty == Type::RECORD_ARRAY { &RECORD_LIST } else { ty }
}

pub(crate) fn is_integer(ty: &Type) -> bool {
    matches!(*ty, Type::INT2 | Type::INT4 | Type::INT8)
}

pub(crate) fn is_number(ty: &Type) -> bool {
    matches!(
        *ty,
        Type::INT2
            | Type::INT4
            | Type::INT8
            | Type::OID
            | Type::FLOAT4
            | Type::FLOAT8
            | Type::NUMERIC
    )
}

/// Whether the type's wire format is its text.
pub(crate) fn is_text(ty: &Type) -> bool {
    matches!(*ty, Type::TEXT | Type::VARCHAR | Type::BPCHAR | Type::NAME | Type::UNKNOWN)
        || matches!(ty.kind(), Kind::Enum(_))
        || ty.name() == "citext"
}

/// Whether it is an array to the driver, and has other bounds and another text than one.
pub(crate) fn is_vector(ty: &Type) -> bool {
    matches!(*ty, Type::INT2_VECTOR | Type::OID_VECTOR)
}

pub(crate) fn is_json(ty: &Type) -> bool {
    matches!(*ty, Type::JSON | Type::JSONB)
}

/// Whether it is a named composite, an anonymous record, or the type of a struct.
pub(crate) fn is_composite(ty: &Type) -> bool {
    *ty == Type::RECORD || matches!(base_type(ty).kind(), Kind::Composite(_))
}

/// Whether the bytes of one base type are also those of the same value in another.
pub(crate) fn has_same_format(ty: &Type, other: &Type) -> bool {
    (is_text(ty) && is_text(other))
        || (*ty == Type::TIMESTAMPTZ && *other == Type::TIMESTAMP)
        || (*ty == Type::TSTZ_RANGE && *other == Type::TS_RANGE)
        || (ty.name() == other.name() && (ty.oid() == other.oid() || *ty.kind() == Kind::Simple))
}

/// The name that people write for a type.
pub fn sql_name(ty: &Type) -> String {
    match (ty, ty.kind()) {
        (_, Kind::Array(element)) => format!("{}[]", sql_name(element)),
        (&Type::RECORD_ARRAY, _) => "record[]".into(),
        (&Type::INT2, _) => "smallint".into(),
        (&Type::INT4, _) => "integer".into(),
        (&Type::INT8, _) => "bigint".into(),
        (&Type::FLOAT4, _) => "real".into(),
        (&Type::FLOAT8, _) => "double precision".into(),
        (&Type::BOOL, _) => "boolean".into(),
        _ => ty.name().into(),
    }
}

/// The built-in types that values are encoded as, each with its array type.
pub(crate) static BUILT_IN: [(Type, Type); 27] = [
    (Type::BOOL, Type::BOOL_ARRAY),
    (Type::INT2, Type::INT2_ARRAY),
    (Type::INT4, Type::INT4_ARRAY),
    (Type::INT8, Type::INT8_ARRAY),
    (Type::FLOAT4, Type::FLOAT4_ARRAY),
    (Type::FLOAT8, Type::FLOAT8_ARRAY),
    (Type::NUMERIC, Type::NUMERIC_ARRAY),
    (Type::TEXT, Type::TEXT_ARRAY),
    (Type::BYTEA, Type::BYTEA_ARRAY),
    (Type::UUID, Type::UUID_ARRAY),
    (Type::TIMESTAMPTZ, Type::TIMESTAMPTZ_ARRAY),
    (Type::TIMESTAMP, Type::TIMESTAMP_ARRAY),
    (Type::DATE, Type::DATE_ARRAY),
    (Type::TIME, Type::TIME_ARRAY),
    (Type::INTERVAL, Type::INTERVAL_ARRAY),
    (Type::JSONB, Type::JSONB_ARRAY),
    (Type::JSON, Type::JSON_ARRAY),
    (Type::INET, Type::INET_ARRAY),
    (Type::OID, Type::OID_ARRAY),
    (Type::CHAR, Type::CHAR_ARRAY),
    (Type::VARCHAR, Type::VARCHAR_ARRAY),
    (Type::INT4_RANGE, Type::INT4_RANGE_ARRAY),
    (Type::INT8_RANGE, Type::INT8_RANGE_ARRAY),
    (Type::NUM_RANGE, Type::NUM_RANGE_ARRAY),
    (Type::TSTZ_RANGE, Type::TSTZ_RANGE_ARRAY),
    (Type::TS_RANGE, Type::TS_RANGE_ARRAY),
    (Type::DATE_RANGE, Type::DATE_RANGE_ARRAY),
];

pub(crate) fn array_of(element: &Type) -> Option<&'static Type> {
    BUILT_IN.iter().find(|(scalar, _)| scalar == element).map(|(_, array)| array)
}

/// The type of a list of such values.
pub(crate) fn list_type(element: &Type) -> Option<Type> {
    if is_labelled(element) && matches!(element.kind(), Kind::Enum(_)) {
        return Some(list_of(element));
    }
    if *element == Type::RECORD {
        return Some(RECORD_LIST.clone());
    }
    array_of(element).cloned()
}

pub(crate) fn element_or_self(ty: &Type) -> &Type {
    match ty.kind() {
        Kind::Array(element) => element,
        _ => ty,
    }
}

pub(crate) fn labelled(name: &str, labels: &[&str], discriminants: &[i128]) -> Type {
    let labels = labels.iter().map(|&label| label.into()).collect();
    let numbers: Vec<_> = discriminants.iter().map(i128::to_string).collect();
    Type::new(
        name.into(),
        Type::TEXT.oid(),
        Kind::Enum(labels),
        format!("{RUST_ENUM}{}", numbers.join(",")),
    )
}

/// Whether it is the type of a Rust enum, or of a list of one.
pub(crate) fn is_labelled(ty: &Type) -> bool {
    ty.schema().starts_with(RUST_ENUM)
}

/// Whether it is the type of a Rust enum with a `#[repr]`, or of a list of one.
pub(crate) fn is_numbered(ty: &Type) -> bool {
    is_labelled(ty) && ty.schema().len() > 1
}

/// The discriminant of the variant with this label, in decimal.
pub(crate) fn discriminant<'a>(ty: &'a Type, label: &[u8]) -> Option<&'a str> {
    let variant = labels_of(ty)?.iter().position(|own| own.as_bytes() == label)?;
    ty.schema().strip_prefix(RUST_ENUM)?.split(',').nth(variant)
}

pub(crate) fn list_of(element: &Type) -> Type {
    let kind = Kind::Array(element.clone());
    Type::new(element.name().into(), Type::TEXT_ARRAY.oid(), kind, element.schema().into())
}

/// The built-in type of this oid, or else one that stands in for a type of the database's own.
pub(crate) fn type_of_oid(oid: u32) -> Type {
    let undescribed = || Type::new(format!("type {oid}"), oid, Kind::Simple, UNDESCRIBED.into());
    Type::from_oid(oid).unwrap_or_else(undescribed)
}

pub(crate) fn is_undescribed(ty: &Type) -> bool {
    ty.schema() == UNDESCRIBED
}

/// Each built-in multirange, and the type of a list of its ranges.
static MULTIRANGES: [(Type, Type); 6] = [
    (Type::INT4MULTI_RANGE, Type::INT4_RANGE_ARRAY),
    (Type::INT8MULTI_RANGE, Type::INT8_RANGE_ARRAY),
    (Type::NUMMULTI_RANGE, Type::NUM_RANGE_ARRAY),
    (Type::TSTZMULTI_RANGE, Type::TSTZ_RANGE_ARRAY),
    (Type::TSMULTI_RANGE, Type::TS_RANGE_ARRAY),
    (Type::DATEMULTI_RANGE, Type::DATE_RANGE_ARRAY),
];

/// The multirange that a list of ranges stands for.
pub(crate) fn multirange_of(list: &Type) -> Option<&'static Type> {
    MULTIRANGES.iter().find(|(_, own)| own == list).map(|(multirange, _)| multirange)
}

/// The type of a list of a multirange's ranges.
pub(crate) fn ranges_of(multirange: &Type) -> Option<&'static Type> {
    MULTIRANGES.iter().find(|(own, _)| own == multirange).map(|(_, list)| list)
}

/// The labels of an enum, also where it is inside an array or a domain.
pub fn labels_of(ty: &Type) -> Option<&[String]> {
    match base_type(element_or_self(base_type(ty))).kind() {
        Kind::Enum(labels) => Some(labels),
        _ => None,
    }
}

/// "`Mood` has `glad`, `sad`"
pub(crate) fn listing(ty: &Type) -> Option<String> {
    let labels: Vec<_> = labels_of(ty)?.iter().map(|label| format!("`{label}`")).collect();
    Some(format!("`{}` has {}", sql_name(element_or_self(ty)), labels.join(", ")))
}
