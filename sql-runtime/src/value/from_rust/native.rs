//! Values of the standard library's types.

use std::borrow::Cow;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::rc::Rc;
use std::sync::Arc;
use std::time::SystemTime;

use postgres_types::Type;

use crate::value::fault::ValueFault;
use crate::value::repr::Value;
use crate::value::wire::interval::Interval;
use crate::value::wire::numeric;
use crate::value::wire::sql_type::list_type;

/// A type whose encoding this crate knows, whatever it borrows.
#[allow(missing_docs, reason = "only the derive names it")]
pub trait Native {
    fn value(&self) -> Value;

    /// NULL of the same SQL type, so that `Some` and `None` share a prepared statement.
    fn null() -> Value;

    fn list(items: &[Self]) -> Value
    where
        Self: Sized,
    {
        Value::array(&Self::null(), items.iter().map(Self::value))
    }

    fn null_list() -> Value {
        list_type(&Self::null().ty).map_or(Value::NULL, Value::null)
    }
}

macro_rules! native {
    ($($rust:ty => $sql:ident, |$it:ident| $value:expr;)*) => {$(
        impl Native for $rust {
            #[inline]
            fn value(&self) -> Value {
                let $it = self;
                $value
            }

            #[inline]
            fn null() -> Value {
                Value::null(Type::$sql)
            }
        }
    )*};
}

native! {
    bool => BOOL, |it| Value::from_wire(Type::BOOL, &[u8::from(*it)]);
    i8 => INT2, |it| i16::from(*it).value();
    i16 => INT2, |it| Value::from_wire(Type::INT2, &it.to_be_bytes());
    u16 => INT4, |it| i32::from(*it).value();
    i32 => INT4, |it| Value::from_wire(Type::INT4, &it.to_be_bytes());
    u32 => INT8, |it| i64::from(*it).value();
    i64 => INT8, |it| Value::from_wire(Type::INT8, &it.to_be_bytes());
    u64 => INT8, |it| wide(*it);
    isize => INT8, |it| wide(*it);
    usize => INT8, |it| wide(*it);
    i128 => INT8, |it| wide(*it);
    u128 => INT8, |it| wide(*it);
    f32 => FLOAT4, |it| Value::from_wire(Type::FLOAT4, &it.to_be_bytes());
    f64 => FLOAT8, |it| Value::from_wire(Type::FLOAT8, &it.to_be_bytes());
    char => TEXT, |it| it.encode_utf8(&mut [0; 4]).value();
    str => TEXT, |it| Value::text(it.as_bytes());
    String => TEXT, |it| Value::text(it.as_bytes());
    IpAddr => INET, |it| Value::encoded(it, &Type::INET);
    Ipv4Addr => INET, |it| IpAddr::from(*it).value();
    Ipv6Addr => INET, |it| IpAddr::from(*it).value();
    SystemTime => TIMESTAMPTZ, |it| instant(*it);
    Interval => INTERVAL, |it| Value::encoded(it, &Type::INTERVAL);
    Value => UNKNOWN, |it| it.clone();
}

/// A `bigint` where it fits, and else a `numeric`, which the server refuses to wrap.
#[inline]
fn wide<T: TryInto<i64> + ToString + Copy>(number: T) -> Value {
    match number.try_into() {
        Ok(number) => number.value(),
        Err(_) => {
            Value::from_column(&Type::NUMERIC, numeric::from_text(&number.to_string()).as_deref())
        }
    }
}

fn instant(time: SystemTime) -> Value {
    const MICROS_TO_2000: i128 = 946_684_800_000_000;
    let nanos = match time.duration_since(SystemTime::UNIX_EPOCH) {
        Ok(after) => after.as_nanos().cast_signed(),
        Err(before) => -before.duration().as_nanos().cast_signed(),
    };
    match i64::try_from(nanos.div_euclid(1000) - MICROS_TO_2000) {
        Ok(micros) => Value::from_wire(Type::TIMESTAMPTZ, &micros.to_be_bytes()),
        Err(_) => Value::invalid(ValueFault::OutOfRange { ty: &Type::TIMESTAMPTZ }),
    }
}

impl Native for u8 {
    fn value(&self) -> Value {
        i16::from(*self).value()
    }

    fn null() -> Value {
        i16::null()
    }

    fn list(items: &[Self]) -> Value {
        Value::from_wire(Type::BYTEA, items)
    }

    fn null_list() -> Value {
        Value::null(Type::BYTEA)
    }
}

impl<T: Native> Native for Option<T> {
    #[inline]
    fn value(&self) -> Value {
        self.as_ref().map_or_else(T::null, T::value)
    }

    fn null() -> Value {
        T::null()
    }
}

impl<T: Native> Native for [T] {
    fn value(&self) -> Value {
        T::list(self)
    }

    fn null() -> Value {
        T::null_list()
    }
}

macro_rules! through {
    ($([$($generics:tt)*] $outer:ty => $inner:ty;)*) => {$(
        impl<$($generics)*> Native for $outer {
            #[inline]
            fn value(&self) -> Value {
                <$inner>::value(self)
            }

            #[inline]
            fn null() -> Value {
                <$inner>::null()
            }
        }
    )*};
}

through! {
    [T: Native + ?Sized] &T => T;
    [T: Native + ?Sized] &mut T => T;
    [T: Native + ?Sized] Box<T> => T;
    [T: Native + ?Sized] Rc<T> => T;
    [T: Native + ?Sized] Arc<T> => T;
    [T: Native + ToOwned + ?Sized] Cow<'_, T> => T;
    [T: Native] Vec<T> => [T];
    [T: Native, const N: usize] [T; N] => [T];
}
