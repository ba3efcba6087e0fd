//! Applies embedded migrations at start-up, and logs what was applied.

use sqltag::migrate::{Migration, Migrator};
use sqltag::prelude::*;
use sqltag::testing::TestDb;

#[tokio::main]
async fn main() -> sqltag::Result<()> {
    let test = TestDb::new().await?;
    let seed = Migration::new("5_seed", |db| async move {
        db.insert("urls", row! { code: "home", url: "https://example.com" }).await.map(drop)
    });
    let migrator = Migrator::new(
        test.pool(),
        sqltag::migrations!("examples/shortener/migrations")?.with(seed)?,
    );

    for start in ["first", "second"] {
        let report = migrator.latest().await?;
        println!("The {start} start applied {} migrations", report.steps().len());
        for step in report.steps() {
            println!("  {} in {:.0?}", step.name(), step.duration());
        }
    }
    Ok(())
}

#[test]
fn it_runs_to_its_end() -> sqltag::Result<()> {
    main()
}
