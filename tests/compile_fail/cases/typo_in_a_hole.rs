use sqltag::sql;

struct User {
    name: String,
}

fn find(slug: &str, user: User) {
    let _ = sql!("SELECT 1 WHERE slug = {slgu}");
    let _ = sql!("SELECT 1 WHERE name = {user.nmae}");
    let _ = sql!("SELECT 1 WHERE name = {user.name.trimm()}");
}

fn main() {}
