#![deny(deprecated)]

use sqltag::sql;

fn main() {
    let (a, b) = (1, 2);
    let _ = sql!("UPDATE t SET n = n + {1} WHERE a = {} AND b = {}", a, b);
    let _ = sql!("SELECT {1}, {0}, {1}", a, b);
    let _ = sql!("SELECT {1}");
}
