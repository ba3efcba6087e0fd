use sqltag::sql;

fn main() {
    let (column, filter) = (String::from("id"), sql!("true"));
    let _ = sql!("SELECT {..column}");
    let _ = sql!("SELECT 1 WHERE {filter}");
}
