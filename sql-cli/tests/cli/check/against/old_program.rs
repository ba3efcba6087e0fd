//! A release that works on `old.sql`. The tests both check this file and run it.
//!
//! Behind the name of a case stand words of the statement in `new.sql` that breaks it.

use sqltag::prelude::*;
use sqltag::{Pool, Result};

#[derive(Debug, PartialEq, SqlType)]
#[sqltag(rename_all = "lowercase")]
enum Colour {
    Red,
}

#[derive(FromRow)]
struct Shrunk {
    b: i32,
}

/// Returns whether it has read what it expects.
pub async fn run(db: &Pool, case: &str) -> Result<bool> {
    let (one, none): (i64, Option<i32>) = (1, None);
    Ok(match case {
        "renamed column" => {
            // RENAME name
            db.fetch_scalar::<String>(sql!("SELECT name FROM renamed")).await? == "a"
        }
        "other column" => db.fetch_scalar::<i32>(sql!("SELECT id FROM renamed")).await? == 1,
        "dropped table" => {
            // DROP TABLE dropped
            !db.exists(sql!("SELECT FROM dropped")).await?
        }
        "type of a value" => {
            // TYPE uuid
            db.exists(sql!("SELECT FROM keyed WHERE id = {one}")).await?
        }
        "type of a column" => {
            // TYPE uuid
            db.fetch_scalar::<i64>(sql!("SELECT id FROM keyed")).await? == 1
        }
        "wider types" => {
            db.fetch_one::<(i32, String)>(sql!("SELECT count, code FROM keyed")).await?.0 == 1
        }
        "lost operator" => {
            // ALTER at TYPE
            db.exists(sql!("SELECT FROM stamped WHERE at <= now()")).await?
        }
        "required column" => {
            // required ADD b
            db.execute(sql!("INSERT INTO required (a) VALUES ({one})")).await? == 1
        }
        "required column of a helper" => {
            // required ADD b
            db.insert("required", row! { a: 1 }).await.is_ok()
        }
        "lost default" => {
            // DROP DEFAULT
            db.execute(sql!("INSERT INTO undefaulted (a) VALUES (1)")).await? == 1
        }
        "required by a check" => {
            // ADD CHECK
            db.execute(sql!("INSERT INTO checked (a) VALUES (1)")).await? == 1
        }
        "required in two steps" => {
            // two_steps ALTER b DROP DEFAULT
            db.execute(sql!("INSERT INTO two_steps (a) VALUES (1)")).await? == 1
        }
        "table behind a view" => db.insert("moved", row! { a: one }).await.is_ok(),
        "values by position" => {
            // shifted DROP a
            let insert = sql!("INSERT INTO shifted VALUES (1, 2) RETURNING a");
            db.fetch_scalar::<Option<i32>>(insert).await? == Some(1)
        }
        "a query by position" => {
            // shifted DROP a
            let insert = sql!("WITH w AS (SELECT) INSERT INTO shifted (SELECT 1, 2) RETURNING a");
            db.fetch_scalar::<Option<i32>>(insert).await? == Some(1)
        }
        "fewer values than columns" => {
            let insert = sql!("INSERT INTO longer VALUES (least(1, 2)) RETURNING a");
            db.fetch_scalar::<Option<i32>>(insert).await? == Some(1)
        }
        "refresh of a dropped view" => {
            // DROP MATERIALIZED VIEW
            db.execute(sql!("REFRESH MATERIALIZED VIEW totals")).await.is_ok()
        }
        "filled by a trigger" => db.execute(sql!("INSERT INTO filled (a) VALUES (1)")).await? == 1,
        "typed: an option for a required column" => {
            // SET NOT NULL
            db.execute(sql!("INSERT INTO tightened VALUES ({none})")).await? == 1
        }
        "a value for a required column" => {
            db.execute(sql!("INSERT INTO tightened VALUES ({one})")).await? == 1
        }
        "lost conflict index" => {
            // DROP CONSTRAINT by_name
            let count = sql!("INSERT INTO counters VALUES ('a') ON CONFLICT (name) DO NOTHING");
            db.execute(count).await.is_ok()
        }
        "replaced conflict index" => {
            let count = sql!("INSERT INTO tallies VALUES ('a') ON CONFLICT (name) DO NOTHING");
            db.execute(count).await.is_ok()
        }
        "star into a tuple" => {
            // grown ADD b
            db.fetch_one::<(i32,)>(sql!("SELECT * FROM grown")).await? == (1,)
        }
        "star in a transaction" => {
            // grown ADD b
            let rows = db.transaction(|tx| async move { tx.query(sql!("TABLE grown")).await });
            !rows.await?.is_empty()
        }
        "star in another order" => {
            // swapped DROP a
            db.fetch_one::<(i32, i32)>(sql!("SELECT * FROM swapped")).await? == (1, 2)
        }
        "star that sends no rows" => db.exists(sql!("SELECT * FROM grown")).await?,
        "helper on a new column" => db.insert("grown", row! { a: 1 }).await.is_ok(),
        "helper on a lost column" => db.insert("shrunk", row! { a: 1 }).await.is_ok(),
        "typed: a helper's row that loses a field" => {
            // shrunk DROP b
            Shrunk::from_row(&db.insert("shrunk", row! { a: 1 }).await?)?.b == 0
        }
        "typed: null" => {
            // DROP NOT NULL
            db.fetch_scalar::<i32>(sql!("SELECT a AS first FROM loosened")).await? == 1
        }
        "typed: null through a view" => {
            // DROP NOT NULL
            db.fetch_scalar::<i32>(sql!("SELECT shown FROM loose_view")).await? == 1
        }
        "null into an option" => {
            db.fetch_one::<(Option<i32>, i32)>(sql!("SELECT a, b FROM loosened")).await?.1 == 1
        }
        "typed: new label" => {
            // ADD VALUE
            let all = sql!("SELECT it FROM unnest(enum_range(NULL::colour)) AS it");
            db.fetch_column::<Option<Colour>>(all).await? == [Some(Colour::Red)]
        }
        "new label as text" => {
            db.fetch_scalar::<String>(sql!("SELECT colour FROM painted")).await? == "red"
        }
        "new label, only written" => {
            db.execute(sql!("UPDATE painted SET colour = {Colour::Red}")).await? == 1
        }
        "lost label" => {
            // RENAME VALUE
            db.exists(sql!("SELECT FROM painted WHERE size = 'small'")).await?
        }
        "ambiguous name" => {
            // pets ADD name
            !db.exists(sql!("SELECT name FROM owners JOIN pets ON id = owner_id")).await?
        }
        "lost function" => {
            // DROP FUNCTION
            db.fetch_scalar::<Option<i32>>(sql!("SELECT twice(1)")).await? == Some(2)
        }
        _ => false,
    })
}
