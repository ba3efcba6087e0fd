//! Listeners that stamp, refuse, enrich, cancel and audit.

use std::time::SystemTime;

use sqltag::hooks::{Hook, Hooked, Inserting, Scope};
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{Error, Result};

struct UniqueEmail;

#[sqltag::async_trait]
impl Hook<Inserting> for UniqueEmail {
    async fn call(&self, event: &mut Inserting, db: &dyn Client) -> Result<()> {
        let email: String = event.row().get("email")?;
        if db.exists(sql!("SELECT FROM users WHERE lower(email) = lower({email})")).await? {
            return Err(Error::custom(format!("{email} is taken")));
        }
        Ok(())
    }
}

#[tokio::main]
async fn main() -> Result<()> {
    let test = TestDb::new().await?;
    test.pool()
        .execute(sql!("CREATE TABLE users (id serial, email text, saved_at timestamptz)"))
        .await?;

    let db = Hooked::new(test.pool())
        .on_saving(Scope::all(), |event| {
            event.row_mut().set("saved_at", SystemTime::now());
            Ok(())
        })
        .on("users", UniqueEmail)
        .on_fetched("users", |event| {
            for row in event.rows_mut().iter_mut().filter(|row| row.contains("email")) {
                let email: String = row.get("email")?;
                row.set("domain", email.split_once('@').map_or("", |(_, domain)| domain));
            }
            Ok(())
        })
        .on_updating("users", |event| {
            if event.row().contains("id") {
                event.cancel();
            }
            Ok(())
        })
        .on_committed(Scope::all(), |event| {
            println!(
                "Audit: {:?} of {} row in {}",
                event.operation(),
                event.rows().len(),
                event.table()
            );
            Ok(())
        });

    db.transaction(|tx| async move {
        let stored = tx.insert("users", row! { email: "ada@example.com" }).await;
        stored.map(|stored| println!("Stamped, and not yet committed: {stored:?}"))
    })
    .await?;
    println!(
        "Refused: {}",
        db.insert("users", row! { email: "ADA@example.com" }).await.unwrap_err().message()
    );
    println!("Enriched: {:?}", db.fetch_one::<Row>(sql!("SELECT email FROM users")).await?);
    println!(
        "Cancelled: {}",
        db.update("users", row! { id: 9 }, row! { id: 1 }).await.unwrap_err().message()
    );
    Ok(())
}

#[test]
fn it_runs_to_its_end() -> sqltag::Result<()> {
    main()
}
