// No suggestion may replace the query, since `cargo fix` and editors apply them.
#![deny(trivial_numeric_casts, unused_parens)]

use sqltag::sql;

fn add(a: i32, b: i32) -> i32 {
    a + b
}

fn main() {
    let n = 1_i32;
    let _ = sql!("SELECT {add(n)}");
    let _ = sql!("SELECT {add((n), n)}");
    let _ = sql!("SELECT {n as i32}");
    let _ = sql!("SELECT {}", n as i32);
}
