use sqltag::sql;

fn main() {
    let _ = sql!("SELECT 1 WHERE name = '{name}'");
    let _ = sql!("SELECT 1 WHERE name LIKE '%{q}%'");
    let _ = sql!(r#"SELECT "{column}""#);
    let _ = sql!("DO $$ BEGIN PERFORM {x}; END $$");
}
