//! Encodes a value for the type that the server expects.

use std::borrow::Cow;

use bytes::BytesMut;
use postgres_types::{Format, IsNull, Kind, Type};

use crate::value::repr::{Data, Value};
use crate::value::wire::sql_type::{
    base_type, element_or_self, has_same_format, is_json, is_labelled, is_number, is_text,
};
use crate::value::wire::{array, convert, range_format};

impl Value {
    /// Whether its type is left for the server to infer.
    ///
    /// A string may be meant for an enum or a date, JSON for `json` or `jsonb`, an instant
    /// for `timestamp` or `timestamptz`, and a range for one of any width. Declaring one of them would rule the others out.
    #[inline]
    pub(crate) fn is_untyped(&self) -> bool {
        match self.ty {
            Type::INT4 | Type::INT8 | Type::BOOL => false,
            Type::TEXT => true,
            _ => {
                let ty = element_or_self(&self.ty);
                is_text(ty)
                    || is_json(ty)
                    || matches!(*ty, Type::TIMESTAMPTZ | Type::RECORD)
                    || matches!(ty.kind(), Kind::Range(_))
                    || ty.schema() != "pg_catalog"
            }
        }
    }

    /// Whether it is a struct, a list of them, or the NULL of either.
    fn is_for_composite(&self) -> bool {
        *element_or_self(&self.ty) == Type::RECORD && self.bytes().is_none()
    }

    /// The type to declare when the server cannot infer one that fits.
    pub(crate) fn fallback_type(&self) -> Type {
        match &self.data {
            Data::Opaque(opaque) => opaque.fallback_type().unwrap_or(Type::TEXT),
            _ if self.ty == Type::UNKNOWN => Type::TEXT,
            _ if self.is_for_composite() => Type::TEXT,
            _ if is_labelled(&self.ty) => Type::from_oid(self.ty.oid()).unwrap_or(Type::TEXT),
            _ => self.ty.clone(),
        }
    }

    /// Whether a value of this Rust type can be sent as a `target`.
    pub(crate) fn suits(&self, target: &Type) -> bool {
        fn suits(ty: &Type, target: &Type) -> bool {
            let (ty, target) = (base_type(ty), base_type(target));
            match (ty.kind(), target.kind()) {
                (Kind::Array(from), Kind::Array(to)) => suits(from, to),
                (Kind::Range(from), Kind::Range(to)) => range_format::is_convertible(from, to),
                (Kind::Array(range), Kind::Multirange(to)) => range_format::element(range)
                    .is_some_and(|from| range_format::is_convertible(from, to)),
                _ if is_number(ty) => is_number(target),
                _ if is_json(ty) => is_json(target),
                _ if *ty == Type::TIMESTAMPTZ => {
                    matches!(*target, Type::TIMESTAMP | Type::TIMESTAMPTZ)
                }
                _ => is_text(ty) || ty.name() == target.name(),
            }
        }
        match &self.data {
            // With no fallback type to declare, accept it here: the error at binding says more.
            Data::Opaque(opaque) => {
                opaque.accepted(target).is_some() || opaque.fallback_type().is_none()
            }
            // The same holds for a composite.
            _ if self.is_for_composite() => true,
            _ => suits(&self.ty, target),
        }
    }

    /// Whether it is of a type of the user's, which cannot be sent as a `target`.
    pub(crate) fn is_foreign_to(&self, target: &Type) -> bool {
        matches!(&self.data, Data::Opaque(opaque) if opaque.accepted(target).is_none())
    }

    /// The value's part of the statement cache's key: its type's OID, or for a type of the user's,
    /// the address of its type name.
    #[inline]
    pub(crate) fn kind(&self) -> usize {
        match &self.data {
            Data::Opaque(opaque) => opaque.type_name().as_ptr().addr(),
            _ => self.ty.oid() as usize,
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
        // The text of an `f32` would be another `f64`.
        let widens_floats = (ty, base) == (&Type::FLOAT4_ARRAY, &Type::FLOAT8_ARRAY)
            && array::lower_bound(raw) == 1;
        let recodable = (is_number(ty) && is_number(base))
            || ((is_text(ty) || is_json(ty)) && is_json(base))
            || widens_floats;
        match (has_same_format(ty, base), recodable) {
            (true, _) => Some(Cow::Borrowed(raw)),
            (_, true) => convert::recode(ty, raw, base).map(Cow::Owned),
            _ => None,
        }
    }

    /// Its text, for the server to parse.
    pub(crate) fn to_text_bytes(&self) -> Option<Cow<'_, [u8]>> {
        if is_text(&self.ty) {
            return self.bytes().map(Cow::Borrowed);
        }
        self.to_text().map(|text| text.into_bytes().into())
    }
}
