//! The value itself.

use std::any::Any;
use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use postgres_types::{FromSql, Kind, ToSql, Type};

use super::fault::{BoxError, ValueFault};
use super::rust_type::RustType;
use super::wire::sql_type::{element_or_self, is_number, is_text};
use super::wire::{range_format, text};

/// One value of any type: what a `{hole}` binds, and what a column of a [`Row`](crate::Row) holds.
///
/// It is needed by name only to keep values of different types together, or to pass a column on
/// without knowing its type.
///
/// ```
/// use sqltag::{Value, fragment, row};
///
/// let id: Value = row! { id: 7 }.get("id")?;
/// let list = fragment::list([id, Value::new("seven"), Value::NULL]);
/// assert_eq!(format!("{:?}", list.values()), r#"[7, "seven", NULL]"#);
/// # Ok::<(), sqltag::Error>(())
/// ```
#[derive(Clone)]
pub struct Value {
    pub(super) ty: Type,
    pub(super) data: Data,
}

const INLINE: usize = 22;

/// Bytes are in the binary wire format of the value's type.
#[derive(Clone)]
pub(super) enum Data {
    Null,
    Inline(u8, [u8; INLINE]),
    Shared(Arc<[u8]>),
    /// A value that can be encoded only once the server has named its type.
    Opaque(Arc<dyn Opaque>),
    /// A struct, which is encoded once the server has named the fields of its type.
    Composite(Arc<Composite>),
    /// A list of those, or of NULLs.
    Composites(Arc<[Value]>),
    /// Why the value cannot be sent.
    Invalid(Arc<str>),
}

/// The fields of a struct that derives `SqlType`.
#[derive(PartialEq)]
pub(super) struct Composite {
    pub(super) name: Cow<'static, str>,
    pub(super) fields: Vec<(Cow<'static, str>, Value)>,
}

/// A value of a type of the user's, whose Rust type is kept.
pub(crate) trait Opaque: fmt::Debug + Send + Sync {
    fn sql(&self) -> &dyn ToSql;

    /// The type, or the base of the domain, that the value can be encoded as.
    fn accepted<'a>(&self, ty: &'a Type) -> Option<&'a Type>;

    fn fallback_type(&self) -> Option<Type>;

    /// The value as itself and in an `Option`, for a built row to hand back.
    fn copies(&self) -> Vec<Box<dyn Any>>;

    fn type_name(&self) -> &'static str;
}

impl Value {
    /// SQL NULL, of whatever type its place calls for.
    pub const NULL: Self = Self::null(Type::UNKNOWN);

    /// Whether it is NULL.
    pub fn is_null(&self) -> bool {
        matches!(self.data, Data::Null)
    }

    pub(super) const fn null(ty: Type) -> Self {
        Self { ty, data: Data::Null }
    }

    #[inline]
    pub(crate) fn from_wire(ty: Type, bytes: &[u8]) -> Self {
        let data = match u8::try_from(bytes.len()) {
            Ok(length) if bytes.len() <= INLINE => {
                let mut inline = [0; INLINE];
                inline[..bytes.len()].copy_from_slice(bytes);
                Data::Inline(length, inline)
            }
            _ => Data::Shared(bytes.into()),
        };
        Self { ty, data }
    }

    pub(crate) fn from_column(ty: &Type, raw: Option<&[u8]>) -> Self {
        raw.map_or_else(|| Self::null(ty.clone()), |raw| Self::from_wire(ty.clone(), raw))
    }

    #[inline]
    pub(super) fn text(bytes: &[u8]) -> Self {
        if bytes.contains(&0) {
            return Self::invalid(ValueFault::NulInText);
        }
        Self::from_wire(Type::TEXT, bytes)
    }

    pub(crate) fn invalid(reason: impl fmt::Display) -> Self {
        Self { ty: Type::UNKNOWN, data: Data::Invalid(reason.to_string().into()) }
    }

    pub(crate) fn ty(&self) -> &Type {
        &self.ty
    }

    /// Its wire bytes, unless it is NULL or not encoded yet.
    #[inline]
    pub(crate) fn bytes(&self) -> Option<&[u8]> {
        match &self.data {
            Data::Inline(length, bytes) => bytes.get(..usize::from(*length)),
            Data::Shared(bytes) => Some(bytes),
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn size(&self) -> usize {
        self.bytes().map_or_else(|| self.size_of_parts(), <[u8]>::len)
    }

    fn size_of_parts(&self) -> usize {
        match &self.data {
            Data::Composite(own) => own.fields.iter().map(|(_, value)| 8 + value.size()).sum(),
            Data::Composites(items) => items.iter().map(|item| 8 + item.size()).sum(),
            _ => 0,
        }
    }

    /// Whether it is a struct that derives `SqlType`, or a list of those.
    #[inline]
    pub(crate) fn is_composite(&self) -> bool {
        matches!(self.data, Data::Composite(_) | Data::Composites(_))
    }

    /// Why it cannot be sent.
    #[inline]
    pub(crate) fn fault(&self) -> Option<&str> {
        match &self.data {
            Data::Invalid(reason) => Some(reason),
            _ => None,
        }
    }

    pub(crate) fn is_list(&self) -> bool {
        match &self.data {
            Data::Opaque(opaque) => RustType(opaque.type_name()).is_vec(),
            _ => matches!(self.ty.kind(), Kind::Array(_)),
        }
    }

    /// The value as the server would print it, for the types whose format is known here.
    pub(crate) fn to_text(&self) -> Option<String> {
        text::render(&self.ty, self.bytes()?)
    }
}

/// Numbers are equal by value, so `5_i32` matches `5_i64` in a mock's expectation.
impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        match (&self.data, &other.data) {
            (Data::Null, Data::Null) => true,
            (Data::Invalid(a), Data::Invalid(b)) => a == b,
            (Data::Opaque(a), Data::Opaque(b)) => {
                a.type_name() == b.type_name() && format!("{a:?}") == format!("{b:?}")
            }
            (Data::Composite(a), Data::Composite(b)) => a == b,
            (Data::Composites(a), Data::Composites(b)) => a == b,
            _ if self.bytes().is_none() => false,
            _ if self.ty == other.ty => self.bytes() == other.bytes(),
            _ => {
                let (a, b) = (element_or_self(&self.ty), element_or_self(&other.ty));
                let (a, b) =
                    range_format::element(a).zip(range_format::element(b)).unwrap_or((a, b));
                let alike = (is_number(a) && is_number(b)) || (is_text(a) && is_text(b));
                alike && self.to_text() == other.to_text()
            }
        }
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.data, self.to_text()) {
            (Data::Null, _) => f.write_str("NULL"),
            (Data::Opaque(opaque), _) => opaque.fmt(f),
            (Data::Composite(own), _) => {
                let mut out = f.debug_struct(&own.name);
                own.fields
                    .iter()
                    .fold(&mut out, |out, (name, value)| out.field(name, value))
                    .finish()
            }
            (Data::Composites(items), _) => items.fmt(f),
            (Data::Invalid(reason), _) => write!(f, "<invalid: {reason}>"),
            (_, Some(text)) if is_text(&self.ty) => text.fmt(f),
            (_, Some(text)) => f.write_str(&text),
            (_, None) => write!(f, "<{} of {} bytes>", self.ty.name(), self.size()),
        }
    }
}

impl FromSql<'_> for Value {
    fn from_sql(ty: &Type, raw: &[u8]) -> Result<Self, BoxError> {
        Ok(Self::from_column(ty, Some(raw)))
    }

    fn from_sql_null(ty: &Type) -> Result<Self, BoxError> {
        Ok(Self::from_column(ty, None))
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}
