//! A program on tokio-postgres and deadpool that has moved some of its queries over.

use sqltag::Borrowed;
use sqltag::deadpool_postgres::{self, Manager};
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::tokio_postgres::NoTls;

type Failure = Box<dyn std::error::Error>;

#[derive(Debug, PartialEq, FromRow)]
struct Account {
    name: String,
    cents: i64,
}

/// Moved. It takes any client: the pool, or the program's open transaction.
async fn accounts(db: &dyn Client, at_least: Option<i64>) -> sqltag::Result<Vec<Account>> {
    let filter = at_least.map(|cents| sql!("WHERE cents >= {cents}"));
    db.fetch_all(sql!("SELECT name, cents FROM accounts {..filter} ORDER BY name")).await
}

/// Half moved. Both kinds of statement are in the one transaction, which the program commits.
async fn transfer(
    pool: &deadpool_postgres::Pool,
    from: &str,
    to: &str,
    cents: i64,
) -> Result<(), Failure> {
    let mut client = pool.get().await?;
    let tx = client.transaction().await?;
    tx.execute("UPDATE accounts SET cents = cents + $1 WHERE name = $2", &[&cents, &to]).await?;

    let db = Borrowed::new(&tx);
    db.execute(sql!("UPDATE accounts SET cents = cents - {cents} WHERE name = {from}")).await?;
    db.insert("transfers", row! { sender: from, receiver: to, cents }).await?;

    Ok(tx.commit().await?)
}

#[tokio::main]
async fn main() -> Result<(), Failure> {
    let test = TestDb::new().await?;
    let pool =
        deadpool_postgres::Pool::builder(Manager::new(test.url().parse()?, NoTls)).build()?;

    // Not moved.
    let schema = "CREATE TABLE accounts (name text PRIMARY KEY, cents bigint CHECK (cents >= 0));
                  CREATE TABLE transfers (sender text, receiver text, cents bigint);
                  INSERT INTO accounts VALUES ('ada', 100), ('bob', 0)";
    pool.get().await?.batch_execute(schema).await?;

    transfer(&pool, "ada", "bob", 70).await?;
    // Our statement fails, so the driver's before it is undone too.
    let overdrawn = transfer(&pool, "ada", "bob", 70).await.unwrap_err();
    println!("refused: {overdrawn}");

    let db = Pool::from_deadpool(pool.clone());
    let rich = accounts(&db, Some(50)).await?;
    assert_eq!(rich, [Account { name: "bob".into(), cents: 70 }]);
    println!("{rich:?}");
    Ok(())
}

#[test]
fn it_runs_to_its_end() -> Result<(), Failure> {
    main()
}
