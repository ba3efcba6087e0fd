use sqltag::{row, sql};

fn main() {
    let _ = sql!("SELECT 1", 2);
    let _ = sql!("SELECT {}");
    let _ = sql!("SELECT {x:?}");
    let _ = sql!("SELECT {nobody}");
    let _ = row! { a: 1, a: 2 };
}
