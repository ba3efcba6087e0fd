//! The values that functions take, where no macro can pick a way by type.

use std::borrow::Cow;
use std::net::{Ipv4Addr, Ipv6Addr};
use std::sync::Arc;

use postgres_types::FromSqlOwned;

use super::foreign::Foreign;
use super::native::Native;
use crate::value::repr::Value;

/// What [`Row::set`](crate::Row::set), [`fragment::list`](crate::fragment::list) and
/// [`Value::new`] take: numbers, strings, any type that is `ToSql + FromSql + Clone`, and
/// references, options and lists of them.
///
/// The compiler cannot tell an `Option<&str>` or a `Vec<&str>` from the owned types. Give it
/// `String`s, or build a [`row!`](crate::row!), which takes both, and [`merge`](crate::Row::merge) it.
///
/// The compiler infers `Via`, which keeps the implementations apart. To make a type of your own
/// a value, derive [`SqlType`](crate::SqlType), `Clone` and `Debug`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be used as a value here",
    note = "for an enum or a newtype, add `#[derive(SqlType, Clone, Debug)]`",
    note = "any other type of your own needs `ToSql`, `FromSql`, `Clone`, `Send` and `Sync`",
    note = "`row!` and `sql!` also take a type that has no `FromSql`"
)]
pub trait ToValue<Via> {
    #[doc(hidden)]
    fn to_value(&self) -> Value;
}

impl Value {
    /// Takes a copy of a Rust value.
    pub fn new<Via>(value: impl ToValue<Via>) -> Self {
        value.to_value()
    }
}

pub struct ViaDriver;
pub struct ViaReference;
pub struct ViaStd;

/// `FromSqlOwned` is what tells an owned type from a reference, which is `ToSql` as well.
pub trait Owned: Foreign + FromSqlOwned {}

impl<T: Foreign + FromSqlOwned> Owned for T {}

impl<T: Owned> ToValue<ViaDriver> for T {
    fn to_value(&self) -> Value {
        Value::foreign(self)
    }
}

impl<T: Owned> ToValue<ViaReference> for &T {
    fn to_value(&self) -> Value {
        Value::foreign(*self)
    }
}

impl<T: Owned> ToValue<ViaReference> for Option<&T> {
    fn to_value(&self) -> Value {
        Value::foreign(&self.cloned())
    }
}

impl<T: Owned> ToValue<ViaReference> for &[T] {
    fn to_value(&self) -> Value {
        Value::foreign(&self.to_vec())
    }
}

impl<T: NotOwned> ToValue<ViaStd> for T {
    fn to_value(&self) -> Value {
        self.value()
    }
}

/// The native types that are not `Owned`.
pub trait NotOwned: Native {}

macro_rules! not_owned {
    ($($rust:ty),*) => {$(impl NotOwned for $rust {})*};
}

not_owned!(u16, u64, usize, isize, i128, u128, char, str, [u8], Cow<'_, str>, Arc<str>);
not_owned!(Ipv4Addr, Ipv6Addr, Value);

impl<T: NotOwned + ?Sized> NotOwned for &T {}
impl<T: NotOwned> NotOwned for Option<T> {}
impl<T: NotOwned> NotOwned for Vec<T> {}
impl<T: NotOwned> NotOwned for [T] {}
impl<T: NotOwned, const N: usize> NotOwned for [T; N] {}

pub struct ViaByte;

impl ToValue<ViaByte> for u8 {
    fn to_value(&self) -> Value {
        self.value()
    }
}
