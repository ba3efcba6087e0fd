//! The recipes of docs/events.md, as `build.rs` extracts them, on every route of a write.

use std::sync::{Arc, Mutex};

use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{Error, ErrorKind, Hooked, Result};

use crate::support::expect::{Fails, without_hanging};
use crate::support::fixture::{begin, count, database, pool_of_one};

include!(concat!(env!("OUT_DIR"), "/recipes.rs"));

async fn notes() -> TestDb {
    let (_, rest) = include_str!("../../../docs/events.md").split_once("```sql").unwrap();
    database(SqlQuery::dangerous_raw(rest.split_once("```").unwrap().0)).await
}

/// Makes the notes 1 to 6, whose body is `a`.
async fn insert_by_every_route(db: &dyn Client) -> Result<()> {
    let note = |id: i32| row! { id, body: "a" };
    db.insert("notes", note(1)).await?;
    db.insert_many("notes", vec![note(2), note(3)]).await?;
    db.copy_in("notes", [note(4), note(5)]).await?;
    db.upsert("notes", note(6), &["id"]).await.map(drop)
}

/// Changes the notes 1 to 4. Returns the counts.
async fn update_by_every_route(db: &dyn Client) -> Result<[u64; 2]> {
    let by_filter = db.update("notes", row! { body: "b" }, row! { id: 1 }).await?;
    let by_condition =
        db.update_where("notes", row! { body: "c" }, sql!("id = {2} OR id = {3}")).await?;
    db.upsert("notes", row! { id: 4, body: "d" }, &["id"]).await?;
    Ok([by_filter, by_condition])
}

/// Deletes the notes 1, 5 and 6. Returns the counts.
async fn delete_by_every_route(db: &dyn Client) -> Result<[u64; 2]> {
    let by_filter = db.delete("notes", row! { id: 1 }).await?;
    Ok([by_filter, db.delete_where("notes", sql!("id = {5} OR id > {5}")).await?])
}

async fn ids(test: &TestDb, condition: SqlQuery) -> Vec<i32> {
    test.pool()
        .fetch_column(sql!("SELECT id FROM notes WHERE {..condition} ORDER BY id"))
        .await
        .unwrap()
}

#[tokio::test]
async fn tenants_are_kept_apart() -> Result<()> {
    let test = notes().await;
    let [one, two] = [1, 2].map(|tenant| for_tenant(Hooked::new(test.pool()), tenant));
    insert_by_every_route(&two).await?;
    one.insert("notes", row! { id: 0, tenant: 2 }).await?;

    update_by_every_route(&one).await.fails(ErrorKind::Vetoed, &["upsert into `notes`"]);
    assert_eq!(delete_by_every_route(&one).await?, [0, 0]);
    assert_eq!(one.delete("notes", row! { tenant: 2 }).await?, 0);
    assert_eq!(ids(&test, sql!("tenant = 2 AND body = 'a'")).await, [1, 2, 3, 4, 5, 6]);

    assert_eq!(
        (update_by_every_route(&two).await?, delete_by_every_route(&two).await?),
        ([1, 2], [1, 2])
    );
    assert_eq!(two.delete_where("notes", sql!("true")).await?, 3);
    assert_eq!(ids(&test, sql!("tenant = 1")).await, [0]);
    Ok(())
}

#[tokio::test]
async fn a_soft_delete_has_the_count_and_the_events_of_a_delete() -> Result<()> {
    let (test, forgotten) = (notes().await, Arc::new(Mutex::new(Vec::new())));
    let heard = forgotten.clone();
    let db = with_soft_delete(for_tenant(Hooked::new(pool_of_one(&test)), 1));
    insert_by_every_route(&db).await?;
    assert_eq!(update_by_every_route(&db).await?, [1, 2]);
    test.pool().insert("notes", row! { id: 7, tenant: 2 }).await?;
    let db = with_audit(forgetting(db, move |id| heard.lock().unwrap().push(id)));
    assert_eq!(
        (delete_by_every_route(&db).await?, delete_by_every_route(&db).await?),
        ([1, 2], [0, 0])
    );
    assert_eq!(ids(&test, sql!("deleted_at IS NOT NULL")).await, [1, 5, 6]);
    assert_eq!((count(&db, "notes").await, count(&db, "audit").await), (7, 3));
    assert_eq!(*forgotten.lock().unwrap(), [1, 5, 6]);

    let too_late = for_tenant(with_soft_delete(Hooked::new(test.pool())), 1);
    too_late
        .delete("notes", row! { id: 7 })
        .await
        .fails(ErrorKind::InvalidQuery, &["`finish` last"]);
    assert_eq!(ids(&test, sql!("deleted_at IS NOT NULL")).await, [1, 5, 6]);
    Ok(())
}

#[tokio::test]
async fn the_audit_has_each_change_and_no_other() -> Result<()> {
    let test = notes().await;
    let db = with_audit(Hooked::new(pool_of_one(&test)));
    insert_by_every_route(&db).await?;
    assert_eq!(
        (update_by_every_route(&db).await?, delete_by_every_route(&db).await?),
        ([1, 2], [1, 2])
    );
    db.update("notes", row! { id: 9, body: "e" }, row! { id: 4 }).await?;
    db.update("notes", row! { id: 2 }, row! { id: 3 }).await.fails(ErrorKind::UniqueViolation, &[]);
    let lines = sql!("SELECT string_agg(concat(id, old, '>', new), ' ' ORDER BY ctid) FROM audit");
    assert_eq!(
        test.pool().fetch_scalar::<String>(lines).await?,
        "1>a 2>a 3>a 4>a 5>a 6>a 1a>b 2a>c 3a>c 4a>d 1b> 5a> 6a> 9d>e"
    );
    Ok(())
}

#[tokio::test]
async fn the_audit_of_writers_side_by_side_is_one_chain() -> Result<()> {
    let test = notes().await;
    let db = with_audit(Hooked::new(test.pool()));
    for id in 0..5 {
        let upsert = |n: i32| db.upsert("notes", row! { id, body: n.to_string() }, &["id"]);
        futures_util::future::try_join_all((0..6).map(upsert)).await?;
    }
    let forks = sql!("SELECT FROM audit GROUP BY id, old HAVING count(*) > 1");
    assert_eq!((test.pool().exists(forks).await?, count(&db, "audit").await), (false, 30));
    Ok(())
}

#[tokio::test]
async fn every_write_sets_updated_at() -> Result<()> {
    let test = notes().await;
    let db = with_updated_at(Hooked::new(test.pool()));
    insert_by_every_route(&db).await?;
    assert_eq!(ids(&test, sql!("updated_at IS NOT NULL")).await, [1, 2, 3, 4, 5, 6]);
    test.pool().execute(sql!("UPDATE notes SET updated_at = NULL")).await?;
    update_by_every_route(&db).await?;
    assert_eq!(ids(&test, sql!("updated_at IS NOT NULL")).await, [1, 2, 3, 4]);
    assert_eq!(delete_by_every_route(&db).await?, [1, 2]);
    Ok(())
}

#[tokio::test]
async fn a_cache_is_cleared_once_the_work_is_committed() -> Result<()> {
    let (test, forgotten) = (notes().await, Arc::new(Mutex::new(Vec::new())));
    let heard = forgotten.clone();
    let db = forgetting(Hooked::new(test.pool()), move |id| heard.lock().unwrap().push(id));
    let undone = db.transaction(|tx| async move {
        insert_by_every_route(&tx).await.and(Err::<(), _>(Error::custom("no")))
    });
    undone.await.fails(ErrorKind::Custom, &[]);
    let tx = begin(&db).await;
    insert_by_every_route(&tx).await?;
    update_by_every_route(&tx).await?;
    delete_by_every_route(&tx).await?;
    assert_eq!(*forgotten.lock().unwrap(), [0; 0]);
    tx.commit().await?;
    assert_eq!(*forgotten.lock().unwrap(), [1, 2, 3, 4, 5, 6, 1, 2, 3, 4, 1, 5, 6]);
    Ok(())
}

#[tokio::test]
async fn an_audited_condition_is_evaluated_once() -> Result<()> {
    let test = notes().await;
    let db = with_audit(for_tenant(Hooked::new(test.pool()), 1));
    test.pool().execute(sql!("INSERT INTO notes SELECT generate_series(1, 200), 1")).await?;
    let some = sql!("id IN (SELECT id FROM notes ORDER BY random() LIMIT 10)");
    assert_eq!(db.update_where("notes", row! { body: "a" }, some).await?, 10);
    assert_eq!(count(&db, "audit").await, 10);

    let other = begin(test.pool()).await;
    other.execute(sql!("UPDATE notes SET body = 'b'")).await?;
    let brief = sql!("id = 1").timeout(std::time::Duration::from_millis(100));
    let blocked = db.update_where("notes", row! { body: "c" }, brief);
    without_hanging(blocked).await.fails(ErrorKind::Timeout, &["100ms"]);
    Ok(())
}

#[tokio::test]
async fn a_soft_delete_gets_past_no_hooked_client_underneath() -> Result<()> {
    let test = notes().await;
    test.pool()
        .execute(sql!(
            "ALTER TABLE notes ADD r real; INSERT INTO notes (id, tenant, r) VALUES (1, 2, 0.1)"
        ))
        .await?;
    let tenant = for_tenant(Hooked::new(test.pool()), 1);
    for inner in [&tenant as &dyn Client, &begin(&tenant).await] {
        let db = with_soft_delete(Hooked::new(inner));
        db.delete("notes", row! { id: 1 }).await.fails(ErrorKind::InvalidQuery, &["innermost"]);
    }
    let around =
        |tenant| for_tenant(Hooked::new(with_soft_delete(Hooked::new(test.pool()))), tenant);
    assert_eq!(around(1).delete("notes", row! { r: 0.1 }).await?, 0);
    assert_eq!(around(2).delete("notes", row! { r: 0.1 }).await?, 1);
    Ok(())
}

#[tokio::test]
async fn every_recipe_holds_for_upsert_many() -> Result<()> {
    let (test, forgotten) = (notes().await, Arc::new(Mutex::new(Vec::new())));
    let heard = forgotten.clone();
    let stamped = |tenant| with_updated_at(for_tenant(Hooked::new(pool_of_one(&test)), tenant));
    let db = with_audit(forgetting(stamped(1), move |id| heard.lock().unwrap().push(id)));
    let batch = |ids: [i32; 2], body: &str| ids.map(|id| row! { id, body }).to_vec();
    assert_eq!(stamped(2).upsert_many("notes", batch([8, 9], "x"), &["id"]).await?, 2);
    assert_eq!(db.upsert_many("notes", batch([1, 2], "a"), &["id"]).await?, 2);
    assert_eq!(db.upsert_many("notes", batch([3, 2], "b"), &["id"]).await?, 2);
    db.upsert_many("notes", batch([4, 9], "c"), &["id"]).await.fails(ErrorKind::Vetoed, &[]);
    db.upsert_many("notes", batch([5, 5], "d"), &["id"])
        .await
        .fails(ErrorKind::Database, &["same key"]);

    let lines = sql!("SELECT string_agg(concat(id, old, '>', new), ' ' ORDER BY ctid) FROM audit");
    assert_eq!(test.pool().fetch_scalar::<String>(lines).await?, "1>a 2>a 3>b 2a>b");
    assert_eq!(ids(&test, sql!("tenant = 1 AND updated_at IS NOT NULL")).await, [1, 2, 3]);
    assert_eq!(*forgotten.lock().unwrap(), [1, 2, 3, 2]);
    Ok(())
}

#[tokio::test]
async fn every_recipe_holds_for_update_many() -> Result<()> {
    let (test, forgotten) = (notes().await, Arc::new(Mutex::new(Vec::new())));
    let heard = forgotten.clone();
    let stamped = |tenant| with_updated_at(for_tenant(Hooked::new(pool_of_one(&test)), tenant));
    let db = with_audit(forgetting(stamped(1), move |id| heard.lock().unwrap().push(id)));
    let batch = |ids: [i32; 2], body: &str| ids.map(|id| row! { id, body }).to_vec();
    stamped(1).insert_many("notes", batch([1, 2], "a")).await?;
    stamped(2).insert_many("notes", batch([8, 9], "x")).await?;
    assert_eq!(db.update_many("notes", batch([2, 9], "b"), &["id"]).await?, 1);
    assert_eq!(stamped(2).update_many("notes", batch([1, 8], "y"), &["id"]).await?, 1);

    let lines = sql!("SELECT string_agg(concat(id, old, '>', new), ' ' ORDER BY ctid) FROM audit");
    assert_eq!(test.pool().fetch_scalar::<String>(lines).await?, "2a>b");
    let bodies = sql!("SELECT string_agg(body, '' ORDER BY id) FROM notes");
    assert_eq!(test.pool().fetch_scalar::<String>(bodies).await?, "abyx");
    assert_eq!(*forgotten.lock().unwrap(), [2]);
    Ok(())
}
