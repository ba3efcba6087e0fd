//! What `#[derive(SqlType)]` stands on for an enum.
//!
//! A variant travels as the text of its label, so it fits an enum and a text column alike. Its type
//! lists all of the Rust enum's labels, for the error if the server does not know one. For an enum
//! with a `#[repr]` it lists the discriminants too, which an integer column gets.

use std::sync::{LazyLock, OnceLock};

use bytes::BytesMut;
use postgres_types::{IsNull, Kind, ToSql, Type};

use crate::value::fault::{BoxError, Unreadable, ValueFault};
use crate::value::repr::Value;
use crate::value::wire::sql_type::{
    is_integer, is_labelled, is_text, is_undescribed, labelled, labels_of, list_of, listing,
};
use crate::value::wire::{array, numeric};

/// The labels of a Rust enum, in the order of its variants.
#[derive(Debug)]
pub struct Labels {
    name: &'static str,
    labels: &'static [&'static str],
    /// Empty unless the enum has a `#[repr]`.
    discriminants: &'static [i128],
    ty: OnceLock<Type>,
}

/// Carries an enum's type out of `to_sql` as an error, for `with_labels_of`, which sees only a
/// `ToSql`.
#[derive(Debug, thiserror::Error)]
#[error("only sqltag asks for this")]
struct OwnType(Type);

#[allow(missing_docs, reason = "only the derive calls these")]
impl Labels {
    pub const fn new(
        name: &'static str,
        labels: &'static [&'static str],
        discriminants: &'static [i128],
    ) -> Self {
        Self { name, labels, discriminants, ty: OnceLock::new() }
    }

    fn ty(&self) -> &Type {
        self.ty.get_or_init(|| labelled(self.name, self.labels, self.discriminants))
    }

    pub fn value(&self, variant: usize) -> Value {
        Value::from_wire(self.ty().clone(), self.labels[variant].as_bytes())
    }

    pub fn null(&self) -> Value {
        Value::null(self.ty().clone())
    }

    pub fn accepts(ty: &Type) -> bool {
        is_text(ty)
    }

    /// A field of an anonymous record may be of an enum that is not described.
    pub fn reads(&self, ty: &Type) -> bool {
        is_text(ty) || is_undescribed(ty) || (is_integer(ty) && !self.discriminants.is_empty())
    }

    pub fn write(&self, variant: usize, ty: &Type, out: &mut BytesMut) -> Result<IsNull, BoxError> {
        if is_labelled(ty) {
            return Err(OwnType(self.ty().clone()).into());
        }
        out.extend_from_slice(self.labels[variant].as_bytes());
        Ok(IsNull::No)
    }

    /// The variant of a label, or of a discriminant.
    pub fn read(&self, ty: &Type, raw: &[u8]) -> Result<usize, BoxError> {
        if let Some(number) = numeric::integer(ty, raw) {
            return self
                .discriminants
                .iter()
                .position(|&own| own == i128::from(number))
                .ok_or_else(|| {
                    let known = self.discriminants.iter().map(i128::to_string).collect::<Vec<_>>();
                    ValueFault::NoDiscriminant { number, name: self.name, known: known.join(", ") }
                        .into()
                });
        }
        if is_undescribed(ty) && (raw.contains(&0) || str::from_utf8(raw).is_err()) {
            return Err(Unreadable::Undescribed.into());
        }
        // The server pads a `char(n)`.
        let unpadded = if *ty == Type::BPCHAR { raw.trim_ascii_end() } else { raw };
        self.labels.iter().position(|label| label.as_bytes() == unpadded).ok_or_else(|| {
            let fault = ValueFault::NoVariant {
                label: String::from_utf8_lossy(raw).into_owned(),
                rust: listing(self.ty()).unwrap_or_default(),
                database: listing(ty).unwrap_or("column is text".into()),
            };
            fault.into()
        })
    }
}

impl Value {
    /// Gives text the type of the enum that `source` is or holds, if that derives `SqlType`.
    pub(crate) fn with_labels_of<T: ToSql>(self, source: &T) -> Self {
        static QUESTION: LazyLock<Type> = LazyLock::new(|| labelled("question", &[], &[]));
        static LIST_QUESTION: LazyLock<Type> = LazyLock::new(|| list_of(&QUESTION));
        let question = match self.ty {
            Type::TEXT => &*QUESTION,
            Type::TEXT_ARRAY => &*LIST_QUESTION,
            _ => return self,
        };
        if !T::accepts(question) {
            return self;
        }
        match source.to_sql(question, &mut BytesMut::new()).map_err(|error| error.downcast()) {
            Err(Ok(answer)) => {
                let OwnType(ty) = *answer;
                Self { ty: if self.is_list() { list_of(&ty) } else { ty }, ..self }
            }
            _ => self,
        }
    }

    /// Whether the value has a label that the driver's cached copy of the column's enum lacks. The
    /// label may have been added since, so only the server can refuse it.
    pub(crate) fn has_unknown_label(&self, column: &Type) -> bool {
        let (Some(known), Some(raw)) = (labels_of(column), self.bytes()) else { return false };
        let is_unknown = |raw: &[u8]| known.iter().all(|label| label.as_bytes() != raw);
        match self.ty.kind() {
            _ if !is_labelled(&self.ty) => false,
            Kind::Array(_) => array::elements(raw).into_iter().flatten().flatten().any(is_unknown),
            _ => is_unknown(raw),
        }
    }

    /// Both sets of labels, for a value that [`has_unknown_label`](Self::has_unknown_label).
    pub(crate) fn compare_labels(&self, column: &Type) -> String {
        let rust = listing(&self.ty).unwrap_or_default();
        ValueFault::NoLabel { rust, database: listing(column).unwrap_or_default() }.to_string()
    }
}
