//! Why a value cannot be made, sent or converted.

use postgres_types::Type;

use crate::error::{ErrorKind, Fault};

pub(crate) type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// The reason that an invalid value holds, or that a parameter gives the driver.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ValueFault<'a> {
    #[error(
        "it holds a NUL character, which PostgreSQL text cannot: remove it, or store bytes in a \
         `bytea`"
    )]
    NulInText,
    #[error("it is out of range for `{ty}`")]
    OutOfRange { ty: &'a Type },
    #[error(
        "it mixes `{element}` and `{other}` values, and an array holds one type: bind them with \
         `fragment::list`"
    )]
    MixedArray { element: &'a Type, other: &'a Type },
    #[error(
        "a list of `{element}` values cannot be sent as an array: bind them with `fragment::list`"
    )]
    NoArrayType { element: &'a str },
    #[error(
        "a `{own}` cannot be sent where the server expects `{expected}`: cast the hole to the \
         value's own type, as in `{{value}}::type`"
    )]
    NeedsCast { own: String, expected: String },
    #[error(
        "a `{column}` column would keep only a part of this `{own}`: round or cut the value \
         first, or write the statement in `sql!` with a cast, as in `{{value}}::{column}`"
    )]
    Lossy { own: String, column: String },
    #[error(
        "it is a list, and a `{column}` column holds one value: join the items into a string, or \
         make the column an array"
    )]
    ListForText { column: String },
    #[error("a list has one dimension: flatten it, or store the lists as JSON")]
    NestedList,
    #[error("a multirange cannot hold NULL: leave that range out")]
    NullRange,
    #[error(
        "`{own}` is a composite, and the server expects `{expected}` there: cast the hole to a \
         composite type, as in `{{value}}::address`, or store the struct as `Json`"
    )]
    NoComposite { own: String, expected: String },
    #[error(
        "it is a list of composites, and the server expects `{expected}` there: cast the hole to \
         an array of a composite type, as in `{{values}}::address[]`"
    )]
    NoCompositeArray { expected: String },
    #[error(
        "`{rust}` has the field `{field}`, and the type `{ty}` has only {known}: add it to the \
         type, or give the field `#[sqltag(rename = \"…\")]` or `#[sqltag(skip)]`"
    )]
    FieldNotInType { rust: &'a str, field: &'a str, ty: &'a str, known: String },
    #[error(
        "the type `{ty}` has the field `{field}`, which `{rust}` lacks, and a composite is written \
         whole: add the field to the struct"
    )]
    FieldNotInStruct { rust: &'a str, field: &'a str, ty: &'a str },
    #[error("field `{field}` of `{rust}`: {why}")]
    InField { rust: &'a str, field: &'a str, why: &'a str },
    #[error("a `{field}` would keep only a part of this `{own}`: round or cut the value first")]
    LossyField { own: String, field: String },
    #[error("a `{own}` does not fit a `{field}`: give the field a type that does, or a `String`")]
    OtherFieldType { own: String, field: String },
    #[error(
        "it can be sent only as bytes, and another field is a string that the server must parse: \
         give that field the Rust type of its value, such as a date or a `Uuid`"
    )]
    NoTextForm,
    #[cfg(feature = "serde_json")]
    #[error(
        "cannot serialize column `{column}`, as the form of `{ty}` is not known: cast it with `::text`"
    )]
    NoJsonForm { column: &'a str, ty: String },
    #[error("the bound of a range cannot be NULL: use `Bound::Unbounded`")]
    NullBound,
    #[error(
        "no variant has the label `{label}`. The Rust enum {rust}, and the database's {database}: \
         add a variant, or rename one with `#[sqltag(rename = \"…\")]` or `rename_all`"
    )]
    NoVariant { label: String, rust: String, database: String },
    #[error("no variant has the discriminant {number}. `{name}` has {known}: add a variant")]
    NoDiscriminant { number: i64, name: &'a str, known: String },
    #[error(
        "The Rust enum {rust}, and the database's {database}: add the label with `ALTER TYPE … ADD \
         VALUE`, or mend the variant's with `#[sqltag(rename = \"…\")]` or `rename_all`"
    )]
    NoLabel { rust: String, database: String },
    #[error(
        "`{own}` does not take this enum. The database's {database}, and a type derived with \
         postgres-types needs that name and just those labels: mend it, or use `#[derive(SqlType)]`"
    )]
    OtherEnum { own: String, database: String },
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum IntervalFault {
    #[error("it is too long for an `interval`")]
    TooLong,
    #[error("an interval that is negative or has months is no `Duration`: read it as `Interval`")]
    NotADuration,
    #[error("the interval is infinite, or has months, whose length varies: read it as `Interval`")]
    HasMonths,
}

impl Fault for IntervalFault {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Conversion
    }
}

/// Why a value cannot be read as some Rust type.
#[derive(Debug, thiserror::Error)]
pub enum Unreadable {
    #[error("it is NULL")]
    Null,
    #[error(
        "an element is NULL: read the elements as `Option`s, or leave those out, as with `FILTER (WHERE …)` \
         behind `array_agg`"
    )]
    NullElement,
    #[error("it is of another type")]
    WrongType,
    #[error("its value does not fit")]
    DoesNotFit,
    #[error(
        "its value does not fit, since it holds `infinity`: turn that into NULL with `nullif`, leave a \
         range unbounded in its place, or cast the column with `::text`"
    )]
    Infinite,
    #[error("its value does not fit, since that type takes 24:00 for 00:00: read it as a `String`")]
    EndOfDay,
    #[error(
        "its value does not fit, since an `IpAddr` has no netmask: read it as a `String`, or select \
         `host(x)::inet`"
    )]
    Netmask,
    #[error(
        "its value does not fit, since a `Decimal` holds 28 digits; select \
         `round(x, n)`, or read it as a `String`"
    )]
    TooManyDigits,
    #[error(
        "its value does not fit, since it is NaN or infinite: read it as an `f64` or a `String`"
    )]
    NoNumber,
    #[error(
        "a `Decimal` would lose digits, since serde_json reads a number as an `f64`: cast the \
         number with `::text` before it goes into JSON, or select a composite in place of JSON"
    )]
    DigitsInJson,
    #[error(
        "an anonymous record has no names for its fields: read it as a tuple, or cast it to a \
         composite type"
    )]
    Anonymous,
    #[error("its type has just been altered: run the query again")]
    Altered,
    #[error(
        "it has {fields} fields, and the tuple has {elements}: give the tuple one for each field"
    )]
    FieldCount { fields: usize, elements: usize },
    #[error(
        "it is of a type of the database's own, which an anonymous record does not describe: cast \
         the field to a built-in type, or the record to a composite type"
    )]
    Undescribed,
    #[error("field {number} ({sql}): {why}")]
    InElement { number: usize, sql: String, why: Box<Self> },
    #[error("{0}")]
    Other(String),
}
