use sqltag::prelude::*;

struct Email;

#[derive(FromRow)]
struct PrefixAlone {
    #[sqltag(prefix = "a_")]
    id: i32,
}

#[derive(FromRow)]
struct TwoForms {
    #[sqltag(json, try_from = "String")]
    email: Email,
}

#[derive(FromRow)]
struct NoQuotes {
    #[sqltag(try_from = String)]
    email: Email,
}

#[derive(ToRow)]
struct NeverWritten {
    #[sqltag(read_only, skip_none)]
    id: Option<i32>,
}

#[derive(ToRow)]
struct FlagWithValue {
    #[sqltag(read_only = true)]
    id: i32,
}

#[derive(FromRow)]
struct Unreadable {
    email: Email,
}

#[derive(SqlType)]
enum WithFields {
    Some(i32),
}

#[derive(SqlType)]
#[sqltag(rename_all = "lowercase")]
enum SameLabel {
    Ab,
    AB,
}

#[derive(SqlType)]
struct Pair(i32, i32);

#[derive(SqlType)]
struct Cents(i64);

impl From<Cents> for i32 {
    fn from(cents: Cents) -> Self {
        (cents.0 / 100) as i32
    }
}

#[derive(ToRow)]
struct NoClone {
    #[sqltag(try_from = "i32")]
    price: Cents,
}

fn main() {}
