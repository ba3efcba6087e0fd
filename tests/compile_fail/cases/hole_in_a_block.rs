fn main() {
    let _ = sqltag::sql!("DO $$ BEGIN DELETE FROM users WHERE id = {id}; END $$");
    let _ = sqltag::sql_file!("nowhere.sql");
    let _ = sqltag::sql_file!(concat!("a", ".sql"));
}
