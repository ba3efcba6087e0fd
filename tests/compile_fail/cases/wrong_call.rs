use sqltag::prelude::*;
use sqltag::types::{BytesMut, IsNull, ToSql, Type, to_sql_checked};

#[derive(ToRow)]
struct User {
    id: i32,
}

#[derive(Debug)]
struct NoClone;

impl ToSql for NoClone {
    fn to_sql(
        &self,
        _: &Type,
        _: &mut BytesMut,
    ) -> Result<IsNull, Box<dyn std::error::Error + Send + Sync>> {
        Ok(IsNull::Yes)
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    to_sql_checked!();
}

fn calls(db: Pool) {
    let _ = db.fetch_optional::<uuid::Uuid>(sql!("SELECT id FROM users"));
    let _ = db.fetch_one::<(usize, String)>(sql!("SELECT id, name FROM users"));
    let _ = db.fetch_scalar::<User>(sql!("SELECT id FROM users"));
    let _ = db.insert("users", User { id: 1 });
    let _ = sql!("SELECT {NoClone}");
    let _ = row! { at: sql!("now()") };
    let _ = sqltag::Hooked::new(db).on_saving("users", async |_| Ok::<_, sqltag::Error>(()));
}

fn main() {}
