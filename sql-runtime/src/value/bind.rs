//! Encodes a value for the type that the server expects.

use std::borrow::Cow;
use std::fmt;

use bytes::BytesMut;
use postgres_types::{Format, IsNull, Kind, ToSql, Type, to_sql_checked};

use super::array::element_or_self;
use super::{BoxError, Data, Value, convert};

pub(crate) fn base_type(mut ty: &Type) -> &Type {
    while let Kind::Domain(base) = ty.kind() {
        ty = base;
    }
    ty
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

fn is_json(ty: &Type) -> bool {
    matches!(*ty, Type::JSON | Type::JSONB)
}

/// The name that people write for a type.
pub(super) fn sql_name(ty: &Type) -> String {
    match (ty, ty.kind()) {
        (_, Kind::Array(element)) => format!("{}[]", sql_name(element)),
        (&Type::INT2, _) => "smallint".into(),
        (&Type::INT4, _) => "integer".into(),
        (&Type::INT8, _) => "bigint".into(),
        (&Type::FLOAT4, _) => "real".into(),
        (&Type::FLOAT8, _) => "double precision".into(),
        (&Type::BOOL, _) => "boolean".into(),
        _ => ty.name().into(),
    }
}

impl Value {
    /// Whether its type is left for the server to infer.
    ///
    /// A string may be meant for an enum or a date, JSON for `json` or `jsonb`, and an instant
    /// for `timestamp` or `timestamptz`. Declaring one of them would rule the others out.
    #[inline]
    pub(crate) fn is_untyped(&self) -> bool {
        match self.ty {
            Type::INT4 | Type::INT8 | Type::BOOL => false,
            Type::TEXT => true,
            _ => {
                let ty = element_or_self(&self.ty);
                is_text(ty)
                    || is_json(ty)
                    || *ty == Type::TIMESTAMPTZ
                    || ty.schema() != "pg_catalog"
            }
        }
    }

    /// The same for a value that goes into a column, where the server's cast would round a float.
    pub(crate) fn is_untyped_for_column(&self) -> bool {
        self.is_untyped() || matches!(self.ty, Type::FLOAT4 | Type::FLOAT8)
    }

    /// The type to declare when the server cannot infer one that fits.
    pub(crate) fn fallback_type(&self) -> Type {
        match &self.data {
            Data::Opaque(opaque) => opaque.fallback_type().unwrap_or(Type::TEXT),
            _ if self.ty == Type::UNKNOWN => Type::TEXT,
            _ => self.ty.clone(),
        }
    }

    /// Whether a value of this Rust type can be sent as a `target`.
    pub(crate) fn suits(&self, target: &Type) -> bool {
        fn suits(ty: &Type, target: &Type) -> bool {
            let (ty, target) = (base_type(ty), base_type(target));
            match (ty.kind(), target.kind()) {
                (Kind::Array(from), Kind::Array(to)) => suits(from, to),
                _ if is_number(ty) => is_number(target),
                _ if is_json(ty) => is_json(target),
                _ if *ty == Type::TIMESTAMPTZ => {
                    matches!(*target, Type::TIMESTAMP | Type::TIMESTAMPTZ)
                }
                _ => is_text(ty) || ty.name() == target.name(),
            }
        }
        match &self.data {
            // With no type of its own to fall back on, the error at binding says more.
            Data::Opaque(opaque) => {
                opaque.accepted(target).is_some() || opaque.fallback_type().is_none()
            }
            _ => suits(&self.ty, target),
        }
    }

    /// Its bytes in the binary format of `target`, if they can be made without the server.
    #[inline]
    pub(crate) fn to_binary(&self, target: &Type) -> Option<Cow<'_, [u8]>> {
        if self.ty == *target {
            return self.bytes().map(Cow::Borrowed);
        }
        if let Data::Opaque(opaque) = &self.data {
            let ty = opaque.accepted(target)?;
            let mut out = BytesMut::new();
            let binary = matches!(opaque.sql().encode_format(ty), Format::Binary);
            let written = matches!(opaque.sql().to_sql_checked(ty, &mut out), Ok(IsNull::No));
            return (binary && written).then(|| out.to_vec().into());
        }
        let (ty, raw, base) = (base_type(&self.ty), self.bytes()?, base_type(target));
        let same_format = (is_text(ty) && is_text(base))
            || (*ty == Type::TIMESTAMPTZ && *base == Type::TIMESTAMP)
            || (ty.name() == base.name() && (ty.oid() == base.oid() || *ty.kind() == Kind::Simple));
        let recodable =
            (is_number(ty) && is_number(base)) || ((is_text(ty) || is_json(ty)) && is_json(base));
        match (same_format, recodable) {
            (true, _) => Some(Cow::Borrowed(raw)),
            (_, true) => convert::recode(ty, raw, base).map(Cow::Owned),
            _ => None,
        }
    }

    /// Its text, for the server to parse as a `target`.
    pub(crate) fn to_text_for(&self, target: &Type) -> Option<Cow<'_, [u8]>> {
        match &self.data {
            Data::Opaque(_) => super::text::render(target, &self.to_binary(target)?)
                .map(|text| text.into_bytes().into()),
            _ if is_text(&self.ty) => self.bytes().map(Cow::Borrowed),
            _ => self.to_text().map(|text| text.into_bytes().into()),
        }
    }

    pub(crate) fn mismatch(&self, target: &Type) -> String {
        format!(
            "a `{}` cannot be sent where the server expects `{}`: \
             cast the hole to the value's own type, as in `{{value}}::type`",
            self.type_name(),
            sql_name(target)
        )
    }
}

/// A value as the driver sees it.
pub(crate) struct Parameter<'a>(pub(crate) &'a Value);

impl Parameter<'_> {
    #[inline]
    fn goes_as_text(&self, target: &Type) -> bool {
        self.0.ty != *target && self.0.to_binary(target).is_none()
    }
}

// The driver's debug log prints every parameter.
impl fmt::Debug for Parameter<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<hidden>")
    }
}

impl ToSql for Parameter<'_> {
    fn to_sql(&self, ty: &Type, out: &mut BytesMut) -> Result<IsNull, BoxError> {
        let value = self.0;
        let bytes = match &value.data {
            Data::Null => return Ok(IsNull::Yes),
            Data::Opaque(opaque) => match opaque.accepted(ty) {
                Some(ty) => {
                    return opaque
                        .sql()
                        .to_sql_checked(ty, out)
                        .map_err(|e| Unsendable::boxed(e.to_string()));
                }
                None => None,
            },
            _ => value.to_binary(ty).or_else(|| value.to_text_for(ty)),
        };
        out.extend_from_slice(&bytes.ok_or_else(|| Unsendable::boxed(value.mismatch(ty)))?);
        Ok(IsNull::No)
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    fn encode_format(&self, ty: &Type) -> Format {
        match &self.0.data {
            Data::Opaque(opaque) => opaque.sql().encode_format(opaque.accepted(ty).unwrap_or(ty)),
            _ if self.goes_as_text(ty) => Format::Text,
            _ => Format::Binary,
        }
    }

    to_sql_checked!();
}

/// A failure to encode, after which nothing has been sent.
#[derive(Debug)]
pub(crate) struct Unsendable(String);

impl Unsendable {
    fn boxed(reason: String) -> BoxError {
        Box::new(Self(reason))
    }
}

impl fmt::Display for Unsendable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Unsendable {}
