//! sqltag, written the obvious way.

use std::hint::black_box;

use anyhow::Result;
use futures_util::future::try_join_all;
use sqltag::Borrowed;
use sqltag::hooks::{Hooked, Scope};
use sqltag::observe::{Observer, QueryEnd};
use sqltag::prelude::*;

use super::by_hand::deadpool;
use super::{Library, POOL};
use crate::workload::{Digest, Note, User, Workload, tenant_of};

pub struct Sqltag {
    db: Pool,
    unheard: Hooked<Pool>,
    hooked: Hooked<Pool>,
    theirs: deadpool_postgres::Pool,
    on_deadpool: Pool,
    on_clean_deadpool: Pool,
}

struct Timer;

impl Observer for Timer {
    fn query_end(&self, end: &QueryEnd<'_>) {
        black_box(end.duration());
    }
}

impl Sqltag {
    pub fn new(url: &str) -> Result<Self> {
        let config = url.parse::<sqltag::Config>()?.max_connections(POOL);
        let observed = Pool::new(config.clone());
        observed.observe(Timer);
        let hooked = Hooked::new(observed).on_fetched(Scope::all(), |event| {
            black_box(event.rows());
            Ok(())
        });
        let theirs = deadpool(url)?;
        let on_deadpool = Pool::from_deadpool(theirs.clone());
        let on_clean_deadpool =
            Pool::from_deadpool_with(theirs.clone(), config.clone().assume_clean_connections(true));
        let db = Pool::new(config);
        let unheard = Hooked::new(db.clone());
        Ok(Self { db, unheard, hooked, theirs, on_deadpool, on_clean_deadpool })
    }
}

fn point(id: i64) -> SqlQuery {
    sql!("SELECT id, name, email, score FROM users WHERE id = {id}")
}

fn update(change: i64, id: i64) -> SqlQuery {
    sql!("UPDATE accounts SET balance = balance + {change} WHERE id = {id}")
}

#[async_trait::async_trait]
impl Library for Sqltag {
    fn name(&self) -> &'static str {
        "sqltag"
    }

    fn has(&self, _: Workload) -> bool {
        true
    }

    async fn run(&self, workload: Workload, id: i64) -> Result<u64> {
        let db = &self.db;
        Ok(match workload {
            Workload::Point | Workload::Crowd => db.fetch_one::<User>(point(id)).await?.digest(),
            Workload::Fragments => {
                let (columns, table, filter) =
                    (sql!("id, name, email, score"), fragment::table("users"), sql!("id = {id}"));
                db.fetch_one::<User>(sql!("SELECT {..columns} FROM {..table} WHERE {..filter}"))
                    .await?
                    .digest()
            }
            Workload::Unheard => self.unheard.fetch_one::<User>(point(id)).await?.digest(),
            Workload::Hooked => self.hooked.fetch_one::<User>(point(id)).await?.digest(),
            Workload::CleanDeadpool => {
                self.on_clean_deadpool.fetch_one::<User>(point(id)).await?.digest()
            }
            Workload::Deadpool => self.on_deadpool.fetch_one::<User>(point(id)).await?.digest(),
            Workload::Borrowed => Borrowed::new(&self.theirs.get().await?)
                .fetch_one::<User>(point(id))
                .await?
                .digest(),
            Workload::Tenant => {
                let db =
                    db.with_setting("role", "tenant").with_setting("app.tenant", tenant_of(id));
                let member = sql!("SELECT id, name, email, score FROM members WHERE id = {id}");
                db.fetch_one::<User>(member).await?.digest()
            }
            Workload::FetchAll => db
                .fetch_all::<User>(sql!("SELECT id, name, email, score FROM users"))
                .await?
                .digest(),
            Workload::Insert => {
                User::from_row(&db.insert("sink", User::new(id).to_row()).await?)?.digest()
            }
            Workload::InsertInTransaction => {
                db.transaction(|tx| async move {
                    let mut digest = 0;
                    for id in id..id + 10 {
                        digest +=
                            User::from_row(&tx.insert("sink", User::new(id).to_row()).await?)?
                                .digest();
                    }
                    anyhow::Ok(digest)
                })
                .await?
            }
            Workload::Transaction => {
                db.transaction(|tx| async move {
                    anyhow::Ok(
                        tx.execute(update(-1, id)).await? + tx.execute(update(1, id + 1)).await?,
                    )
                })
                .await?
            }
            Workload::TenUpdates => {
                db.transaction(|tx| async move {
                    let updates = (id..id + 10).map(|id| tx.execute(update(1, id)));
                    anyhow::Ok(try_join_all(updates).await?.iter().sum())
                })
                .await?
            }
            Workload::InsertMany => {
                db.insert_many("sink", User::many().map(|user| user.to_row()).collect()).await?
            }
            Workload::UpsertMany => {
                let rows = || User::many().map(|user| user.to_row()).collect();
                db.upsert_many("keyed_sink", rows(), &["id"]).await?
                    + db.upsert_many("keyed_sink", rows(), &["id"]).await?
            }
            Workload::UpdateMany => {
                db.update_many("updated", User::many().map(|user| user.to_row()).collect(), &["id"])
                    .await?
            }
            Workload::Children => {
                let posts = sql!("SELECT ARRAY(SELECT p FROM posts p WHERE parent = {id % 100})");
                db.fetch_scalar::<Vec<Note>>(posts).await?.digest()
            }
            Workload::CopyIn => db.copy_in("sink", User::many()).await?,
            Workload::Pipeline => {
                let results = db.pipeline((0..100).map(point).collect()).await?;
                results
                    .into_iter()
                    .map(|rows| User::from_row(&rows?[0]))
                    .collect::<Result<Vec<_>, _>>()?
                    .digest()
            }
            Workload::Join => db
                .fetch_all::<(String, String)>(sql!(
                    "SELECT name, body FROM users JOIN posts ON parent = users.id"
                ))
                .await?
                .digest(),
            Workload::Associations => {
                let users: Vec<User> = db
                    .fetch_all(sql!(
                        "SELECT id, name, email, score FROM users WHERE id < {100_i64}"
                    ))
                    .await?;
                let ids: Vec<_> = users.iter().map(|user| user.id).collect();
                let posts: Vec<Note> = db
                    .fetch_all(sql!("SELECT id, parent, body FROM posts WHERE parent = ANY({ids})"))
                    .await?;
                let ids: Vec<_> = posts.iter().map(|post| post.id).collect();
                let comments: Vec<Note> = db
                    .fetch_all(sql!(
                        "SELECT id, parent, body FROM comments WHERE parent = ANY({ids})"
                    ))
                    .await?;
                users.digest() + posts.digest() + comments.digest()
            }
        })
    }
}
