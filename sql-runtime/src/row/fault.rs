//! Why a column cannot be read.

use postgres_types::Kind;

use crate::error::{ErrorKind, Fault};
use crate::value::{
    Unreadable, Value, base_type, element_or_self, is_composite, is_labelled, listing,
};

#[derive(Debug, thiserror::Error)]
pub(super) enum ReadFault<'a> {
    #[error("there is no {part} `{name}`: {listing}")]
    NoName { part: &'a str, name: &'a str, listing: String },
    #[error("there is no column at position {position}: {listing}")]
    NoPosition { position: usize, listing: String },
    #[error("several columns are named `{name}`: give them different names with `AS`")]
    Ambiguous { name: &'a str },
    #[error("{read}: it is NULL; read it as `Option<{}>`", .read.rust)]
    Null { read: FailedRead<'a> },
    #[error("{read}: change the Rust type, or cast the column in the query")]
    WrongType { read: FailedRead<'a> },
    #[error("{read}: cast the column with `::text` in the query")]
    NotText { read: FailedRead<'a> },
    #[error("{read}: read it as `sqltag::Range`, or cast the column with `::text` in the query")]
    NotARange { read: FailedRead<'a> },
    #[error(
        "{read}: read it as a `Vec` of `sqltag::Range`s whose bounds fit, or cast the column with `::text`"
    )]
    NotRanges { read: FailedRead<'a> },
    #[error(
        "{read}: read it as a `String`, or as an enum with `#[derive(SqlType)]`. The database's \
         {labels}, and a type derived with postgres-types needs that name and just those labels"
    )]
    NotTheEnum { read: FailedRead<'a>, labels: String },
    #[error(
        "{read}: a composite is read as a tuple, or as a struct with `#[derive(SqlType)]` and several \
         fields. One with a single field is a newtype"
    )]
    NotAComposite { read: FailedRead<'a> },
    #[error("{read}: a list has one dimension; select `to_jsonb(…)`, and read that as `Json`")]
    Dimensions { read: FailedRead<'a> },
    #[error(
        "{read}: its value does not fit; read it as a wider type, or one with room for its sign or its fraction"
    )]
    DoesNotFit { read: FailedRead<'a> },
    #[error(
        "`Option<{rust}>` cannot tell which columns are its own, as that type does not derive `FromRow`: give the field a `prefix`"
    )]
    UnknownColumns { rust: String },
    /// In the words of the Rust type, or of the value.
    #[error("{read}: {why}")]
    Refused { read: FailedRead<'a>, why: Unreadable },
}

impl Fault for ReadFault<'_> {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Conversion
    }
}

#[derive(Debug, thiserror::Error)]
#[error("cannot read {part} `{column}` ({sql}) as `{rust}`")]
pub(super) struct FailedRead<'a> {
    /// "column", or "field".
    pub(super) part: &'a str,
    pub(super) column: &'a str,
    pub(super) sql: String,
    pub(super) rust: String,
}

impl<'a> FailedRead<'a> {
    /// The fault whose advice suits this value and this Rust type.
    pub(super) fn because_of(self, why: Unreadable, value: &Value) -> ReadFault<'a> {
        let ty = base_type(value.ty());
        let is_read_as = |name| self.rust.split(['<', '>']).any(|part| part == name);
        let is_nested = matches!(ty.kind(), Kind::Array(_))
            && (value.has_several_dimensions()
                || (self.rust.contains("Vec<Vec<") && !is_read_as("u8")));
        match why {
            Unreadable::Null => ReadFault::Null { read: self },
            _ if is_nested => ReadFault::Dimensions { read: self },
            Unreadable::WrongType => match listing(ty).filter(|_| !is_labelled(ty)) {
                Some(labels) => ReadFault::NotTheEnum { read: self, labels },
                None if matches!(ty.kind(), Kind::Range(_)) && !is_read_as("Range") => {
                    ReadFault::NotARange { read: self }
                }
                None if matches!(ty.kind(), Kind::Multirange(_)) => {
                    ReadFault::NotRanges { read: self }
                }
                None if is_read_as("String") => ReadFault::NotText { read: self },
                None if is_composite(element_or_self(ty)) => {
                    ReadFault::NotAComposite { read: self }
                }
                None => ReadFault::WrongType { read: self },
            },
            Unreadable::DoesNotFit => ReadFault::DoesNotFit { read: self },
            why => ReadFault::Refused { read: self, why },
        }
    }
}
