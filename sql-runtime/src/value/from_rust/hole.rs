//! Picks the way to bind an expression, by its type.
//!
//! `hole(&x).bind()` finds `bind` on the first of a chain of wrappers whose bounds hold.
//! Borrowed shapes come before the plain `ToSql` one, which would ask them to be `'static`.

use std::ops::Deref;

use super::foreign::Foreign;
use super::native::Native;
use crate::value::repr::Value;

/// The start of the chain.
#[inline]
pub fn hole<T: ?Sized>(value: &T) -> AsNative<'_, T> {
    AsNative(AsTwiceBorrowed(AsBorrowed(AsForeign(value))))
}

pub struct AsNative<'a, T: ?Sized>(AsTwiceBorrowed<'a, T>);
pub struct AsTwiceBorrowed<'a, T: ?Sized>(AsBorrowed<'a, T>);
pub struct AsBorrowed<'a, T: ?Sized>(AsForeign<'a, T>);
pub struct AsForeign<'a, T: ?Sized>(&'a T);

macro_rules! chain {
    ($($from:ident => $to:ident),*) => {$(
        impl<'a, T: ?Sized> Deref for $from<'a, T> {
            type Target = $to<'a, T>;

            fn deref(&self) -> &Self::Target {
                &self.0
            }
        }
    )*};
}

chain!(AsNative => AsTwiceBorrowed, AsTwiceBorrowed => AsBorrowed, AsBorrowed => AsForeign);

impl<T: Native + ?Sized> AsNative<'_, T> {
    #[inline]
    pub fn bind(&self) -> Value {
        self.0.0.0.0.value()
    }
}

impl<T: BorrowedShape> AsTwiceBorrowed<'_, &T> {
    pub fn bind(&self) -> Value {
        self.0.0.0.copied()
    }
}

impl<T: BorrowedShape + ?Sized> AsBorrowed<'_, T> {
    pub fn bind(&self) -> Value {
        self.0.0.copied()
    }
}

impl<T: ?Sized> AsForeign<'_, T> {
    pub fn bind(&self) -> Value
    where
        T: Bindable,
    {
        self.0.bound()
    }
}

/// A shape that borrows foreign values.
pub trait BorrowedShape {
    fn copied(&self) -> Value;
}

macro_rules! borrowed {
    ($([$($generics:tt)*] $shape:ty, |$it:ident| $owned:expr;)*) => {$(
        impl<T: Foreign, $($generics)*> BorrowedShape for $shape {
            fn copied(&self) -> Value {
                let $it = self;
                Value::foreign($owned)
            }
        }
    )*};
}

borrowed! {
    [] &T, |it| *it;
    [] &mut T, |it| &**it;
    [] Option<&T>, |it| &it.cloned();
    [] [T], |it| &it.to_vec();
    [] &[T], |it| &it.to_vec();
    [] Option<&[T]>, |it| &it.map(<[T]>::to_vec);
    [] Vec<&T>, |it| &it.iter().copied().cloned().collect::<Vec<T>>();
    [const N: usize] [&T; N], |it| &it.iter().copied().cloned().collect::<Vec<T>>();
}

/// A type from outside this crate that a hole takes: one that is `ToSql`, `Clone`, `Send` and `Sync`.
///
/// It is the bound for a generic function that binds a `T`. Holes also take the types that
/// [`sql!`](crate::sql!) lists, and those that derive [`SqlType`](crate::SqlType).
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be bound as a value",
    label = "not a value",
    note = "a `SqlQuery` is no value: `sql!` splices it as `{{..fragment}}`, and a row cannot hold it, so write that whole statement in `sql!`",
    note = "for an enum, a newtype or a composite, add `#[derive(SqlType)]`; for a range, use `sqltag::Range`",
    note = "a `ToSql` type also needs `#[derive(Clone)]`, must be `Send` and `Sync`, and must not borrow"
)]
pub trait Bindable {
    #[doc(hidden)]
    fn bound(&self) -> Value;
}

#[diagnostic::do_not_recommend]
impl<T: Foreign> Bindable for T {
    fn bound(&self) -> Value {
        Value::foreign(self)
    }
}
