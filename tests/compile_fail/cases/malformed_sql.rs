use sqltag::sql;

fn main() {
    let _ = sql!("SELECT $1");
    let _ = sql!("SELECT 'open");
    let _ = sql!("SELECT 1 /* open");
    let _ = sql!("SELECT (1");
    let _ = sql!("SELECT ${x}");
    let _ = sql!("SELECT {x}; SELECT 2");
}
