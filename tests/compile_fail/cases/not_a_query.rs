use sqltag::prelude::*;

async fn run(db: &dyn Client, text: &str) {
    let _ = db.query("SELECT 1").await;
    let _ = db.execute(format!("SELECT {text}")).await;
    let _ = db.fetch_all::<Row>("SELECT 1");
    let _ = sql!(text);
}

fn main() {}
