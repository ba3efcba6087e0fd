//! Creates a table, inserts, queries and updates, on a throwaway PostgreSQL.

use sqltag::prelude::*;
use sqltag::testing::TestDb;

#[derive(FromRow)]
struct Url {
    id: i64,
    url: String,
    visits: i32,
}

async fn shorten(db: &dyn Client, url: &str, owner_id: i64) -> sqltag::Result<i64> {
    db.insert("urls", row! { url, owner_id }).await?.get("id")
}

async fn search(db: &dyn Client, owner: Option<i64>, limit: usize) -> sqltag::Result<Vec<Url>> {
    let by_owner = owner.map(|owner| sql!("WHERE owner_id = {owner}"));
    db.fetch_all(sql!("SELECT id, url, visits FROM urls {..by_owner} ORDER BY id LIMIT {limit}"))
        .await
}

#[tokio::main]
async fn main() -> sqltag::Result<()> {
    // A real program would call `Pool::connect(url)`.
    let test = TestDb::new().await?;
    let db = test.pool();

    db.execute(sql!(
        "CREATE TABLE urls (id bigserial, url text, owner_id bigint, visits int DEFAULT 0)"
    ))
    .await?;
    println!(
        "Created the table urls on PostgreSQL {}",
        db.fetch_scalar::<String>(sql!("SHOW server_version")).await?
    );

    for (url, owner) in [
        ("https://example.com", 7),
        ("https://example.org/it's-safe", 7),
        ("https://example.net", 8),
    ] {
        println!("Inserted {url} as {}", shorten(db, url, owner).await?);
    }
    println!("Updated {} row", db.update("urls", row! { visits: 3 }, row! { id: 2 }).await?);

    for Url { id, url, visits } in search(db, Some(7), 10).await? {
        println!("Found {id}: {url}, with {visits} visits");
    }
    Ok(())
}

#[test]
fn it_runs_to_its_end() -> sqltag::Result<()> {
    main()
}
