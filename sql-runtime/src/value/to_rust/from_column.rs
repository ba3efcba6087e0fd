//! The Rust types that a column can be read as.

use std::str::FromStr;

use postgres_types::{FromSql, FromSqlOwned, Type, accepts};

use super::decode::can_decode;
use crate::value::fault::{BoxError, Unreadable};
use crate::value::wire::numeric;

/// A type that one column can be read as:
///
/// - an owned [`FromSql`](crate::types::FromSql) type, such as `String`, `i64` or one that derives
///   [`SqlType`](crate::SqlType);
/// - any other integer. A value that is out of its range is an error;
/// - `std::time::Duration`, or the signed duration of chrono, time or jiff;
/// - a tuple of up to 12 of these, from a record such as `ROW(a, b)`;
/// - an `Option` or a `Vec` of those.
///
/// The compiler infers `Via`, which keeps the driver's types apart from the others.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be read from one column",
    label = "not a column's type",
    note = "for an enum, a newtype or a composite, add `#[derive(SqlType)]`; for a struct of several columns, \
            derive `FromRow`, and use `fetch_one` or `#[sqltag(flatten)]`",
    note = "a field can also be read with `#[sqltag(json)]` or `#[sqltag(try_from = \"String\")]`",
    note = "a type of uuid, chrono, time, jiff, rust_decimal or serde_json needs sqltag's feature of that name"
)]
pub trait FromColumn<Via>: Sized + 'static {
    /// What the driver reads.
    #[doc(hidden)]
    type Carrier: FromSqlOwned + 'static;

    #[doc(hidden)]
    fn from_carrier(carrier: Self::Carrier) -> Result<Self, Unreadable>;

    /// Always `A`.
    #[doc(hidden)]
    type Argument<A>;

    #[doc(hidden)]
    fn argument<A>(argument: Self::Argument<A>) -> A;
}

/// Whether any value of this type can be read as a `T`.
pub fn can_read<T: FromColumn<Via>, Via>(ty: &Type) -> bool {
    can_decode::<T::Carrier>(ty)
}

pub struct Directly;
pub struct Indirectly;

#[diagnostic::do_not_recommend]
impl<T: FromSqlOwned + 'static> FromColumn<Directly> for T {
    type Carrier = T;
    type Argument<A> = A;

    #[inline]
    fn from_carrier(carrier: T) -> Result<T, Unreadable> {
        Ok(carrier)
    }

    #[inline]
    fn argument<A>(argument: A) -> A {
        argument
    }
}

#[diagnostic::do_not_recommend]
impl<T: Indirect> FromColumn<Indirectly> for T {
    type Carrier = <T as Indirect>::Carrier;
    type Argument<A> = A;

    #[inline]
    fn from_carrier(carrier: <T as Indirect>::Carrier) -> Result<T, Unreadable> {
        T::convert(carrier)
    }

    #[inline]
    fn argument<A>(argument: A) -> A {
        argument
    }
}

/// The argument `A` of a method that reads a column as a `T`, which must be a [`FromColumn`].
///
/// It is the same type as `A`. It lets the compiler infer `Via` where a caller names only `T`, as in
/// `row.get::<u64>("id")`.
pub type Reading<T, Via, A> = <T as FromColumn<Via>>::Argument<A>;

/// `Via: Reads<T>` says `T: FromColumn<Via>`, in the form that an `impl Trait` argument can have.
pub trait Reads<T>: Sized + Is<T, It = T> + Is<T, It: FromColumn<Self>> {}

impl<Via, T: FromColumn<Via>> Reads<T> for Via {}

pub trait Is<T> {
    type It;
}

impl<Via, T> Is<T> for Via {
    type It = T;
}

/// A type that the driver lacks, and that is read by way of one that it has.
pub trait Indirect: Sized + 'static {
    type Carrier: FromSqlOwned + 'static;

    fn convert(carrier: Self::Carrier) -> Result<Self, Unreadable>;
}

/// An `Indirect` type that can be a `Vec`'s element: all but `u8`, since `Vec<u8>` is `bytea`.
pub trait IndirectElement: Indirect {}

impl<T: Indirect> Indirect for Option<T> {
    type Carrier = Option<T::Carrier>;

    fn convert(carrier: Self::Carrier) -> Result<Self, Unreadable> {
        carrier.map(T::convert).transpose()
    }
}

impl<T: Indirect> IndirectElement for Option<T> {}

impl<T: IndirectElement> Indirect for Vec<T> {
    type Carrier = Vec<T::Carrier>;

    fn convert(carrier: Self::Carrier) -> Result<Self, Unreadable> {
        carrier.into_iter().map(T::convert).collect()
    }
}

impl<const N: usize> Indirect for [u8; N] {
    type Carrier = Vec<u8>;

    fn convert(bytes: Vec<u8>) -> Result<Self, Unreadable> {
        let count = bytes.len();
        bytes
            .try_into()
            .map_err(|_| Unreadable::Other(format!("it has {count} bytes; read it as `Vec<u8>`")))
    }
}

impl<const N: usize> IndirectElement for [u8; N] {}

/// A number on its way to an integer of any width.
pub enum Number {
    Integer(i64),
    Decimal(String),
}

impl Number {
    #[inline]
    fn narrow<T: TryFrom<i64> + FromStr>(self) -> Result<T, Unreadable> {
        let narrow = match self {
            Self::Integer(integer) => T::try_from(integer).ok(),
            Self::Decimal(digits) => numeric::trimmed(&digits).parse().ok(),
        };
        narrow.ok_or(Unreadable::DoesNotFit)
    }
}

impl FromSql<'_> for Number {
    #[inline]
    fn from_sql(ty: &Type, raw: &[u8]) -> Result<Self, BoxError> {
        let number = match *ty {
            Type::NUMERIC => numeric::to_text(raw).map(Self::Decimal),
            _ => numeric::integer(ty, raw).map(Self::Integer),
        };
        Ok(number.ok_or(Unreadable::DoesNotFit)?)
    }

    accepts!(INT8, INT4, INT2, NUMERIC);
}

macro_rules! integers {
    ($($rust:ty),*) => {$(
        impl Indirect for $rust {
            type Carrier = Number;

            #[inline]
            fn convert(number: Number) -> Result<Self, Unreadable> {
                number.narrow()
            }
        }
    )*};
}

integers!(u8, u16, u64, u128, usize, i128, isize);

impl IndirectElement for u16 {}
impl IndirectElement for u64 {}
impl IndirectElement for u128 {}
impl IndirectElement for usize {}
impl IndirectElement for i128 {}
impl IndirectElement for isize {}
