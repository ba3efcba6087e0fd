use sqltag::{FromRow, ToRow};

#[derive(FromRow)]
enum NoStruct {}

#[derive(FromRow)]
struct Misspelt {
    #[sqltag(renam = "b")]
    a: i32,
}

#[derive(ToRow)]
#[sqltag(rename_all = "Sponge")]
struct UnknownCase {
    a: i32,
}

fn main() {}
