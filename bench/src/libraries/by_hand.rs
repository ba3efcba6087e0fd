//! tokio-postgres on deadpool: cached statements, columns by index, the warmest connection first.

use std::pin::pin;

use anyhow::Result;
use deadpool_postgres::{Manager, Pool};
use futures_util::future::try_join_all;
use tokio_postgres::binary_copy::BinaryCopyInWriter;
use tokio_postgres::types::{ToSql, Type};
use tokio_postgres::{NoTls, Row};

use super::*;
use crate::workload::{Digest, Note, User, tenant_of};

pub struct ByHand(Pool);

fn user(row: &Row) -> User {
    User { id: row.get(0), name: row.get(1), email: row.get(2), score: row.get(3) }
}

fn note(row: &Row) -> Note {
    Note { id: row.get(0), parent: row.get(1), body: row.get(2) }
}

pub fn deadpool(url: &str) -> Result<Pool> {
    let builder = Pool::builder(Manager::new(url.parse()?, NoTls)).max_size(POOL);
    Ok(builder.queue_mode(deadpool::managed::QueueMode::Lifo).build()?)
}

impl ByHand {
    pub fn new(url: &str) -> Result<Self> {
        deadpool(url).map(Self)
    }

    async fn one(&self, sql: &str, values: &[&(dyn ToSql + Sync)]) -> Result<User> {
        let db = self.0.get().await?;
        Ok(user(&db.query_one(&db.prepare_cached(sql).await?, values).await?))
    }

    async fn all<T>(
        &self,
        sql: &str,
        values: &[&(dyn ToSql + Sync)],
        read: impl Fn(&Row) -> T,
    ) -> Result<Vec<T>> {
        let db = self.0.get().await?;
        Ok(db.query(&db.prepare_cached(sql).await?, values).await?.iter().map(read).collect())
    }
}

#[async_trait::async_trait]
impl Library for ByHand {
    fn name(&self) -> &'static str {
        "tokio-postgres"
    }

    fn has(&self, _: Workload) -> bool {
        true
    }

    async fn run(&self, workload: Workload, id: i64) -> Result<u64> {
        Ok(match workload {
            Workload::Point
            | Workload::Fragments
            | Workload::Unheard
            | Workload::Hooked
            | Workload::CleanDeadpool
            | Workload::Deadpool
            | Workload::Borrowed
            | Workload::Crowd => self.one(POINT, &[&id]).await?.digest(),
            Workload::Tenant => {
                let mut db = self.0.get().await?;
                let tx = db.transaction().await?;
                tx.execute(&tx.prepare_cached(AS_TENANT).await?, &[&tenant_of(id)]).await?;
                let member = user(&tx.query_one(&tx.prepare_cached(MEMBER).await?, &[&id]).await?);
                tx.commit().await.map(|()| member.digest())?
            }
            Workload::FetchAll => self.all(ALL, &[], user).await?.digest(),
            Workload::Insert => {
                let new = User::new(id);
                self.one(INSERT, &[&new.id, &new.name, &new.email, &new.score]).await?.digest()
            }
            Workload::InsertInTransaction => {
                let mut db = self.0.get().await?;
                let tx = db.transaction().await?;
                let (insert, mut digest) = (tx.prepare_cached(INSERT).await?, 0);
                for new in (id..id + 10).map(User::new) {
                    let stored = tx
                        .query_one(&insert, &[&new.id, &new.name, &new.email, &new.score])
                        .await?;
                    digest += user(&stored).digest();
                }
                tx.commit().await.map(|()| digest)?
            }
            Workload::Children => self.all(CHILDREN, &[&(id % 100)], note).await?.digest(),
            Workload::Transaction => {
                let mut db = self.0.get().await?;
                let tx = db.transaction().await?;
                let update = tx.prepare_cached(UPDATE).await?;
                let count = tx.execute(&update, &[&-1_i64, &id]).await?
                    + tx.execute(&update, &[&1_i64, &(id + 1)]).await?;
                tx.commit().await.map(|()| count)?
            }
            Workload::TenUpdates => {
                let mut db = self.0.get().await?;
                let tx = db.transaction().await?;
                let update = tx.prepare_cached(UPDATE).await?;
                let updates =
                    (id..id + 10).map(async |id| tx.execute(&update, &[&1_i64, &id]).await);
                let count = try_join_all(updates).await?.iter().sum();
                tx.commit().await.map(|()| count)?
            }
            Workload::InsertMany => {
                let ((ids, names, emails, scores), db) = (User::columns(), self.0.get().await?);
                db.execute(&db.prepare_cached(UNNEST).await?, &[&ids, &names, &emails, &scores])
                    .await?
            }
            Workload::UpsertMany => {
                let upsert = async || {
                    let ((ids, names, emails, scores), db) = (User::columns(), self.0.get().await?);
                    let statement = db.prepare_cached(UPSERT).await?;
                    anyhow::Ok(db.execute(&statement, &[&ids, &names, &emails, &scores]).await?)
                };
                upsert().await? + upsert().await?
            }
            Workload::UpdateMany => {
                let ((ids, names, emails, scores), db) = (User::columns(), self.0.get().await?);
                let statement = db.prepare_cached(UPDATE_MANY).await?;
                db.execute(&statement, &[&ids, &names, &emails, &scores]).await?
            }
            Workload::CopyIn => {
                let db = self.0.get().await?;
                let sink = db
                    .copy_in(&db.prepare_cached("COPY sink FROM STDIN (FORMAT binary)").await?)
                    .await?;
                let mut writer = pin!(BinaryCopyInWriter::new(
                    sink,
                    &[Type::INT8, Type::TEXT, Type::TEXT, Type::INT4]
                ));
                for new in User::many() {
                    writer.as_mut().write(&[&new.id, &new.name, &new.email, &new.score]).await?;
                }
                writer.finish().await?
            }
            Workload::Pipeline => {
                try_join_all((0..100_i64).map(async |id| self.one(POINT, &[&id]).await))
                    .await?
                    .digest()
            }
            Workload::Join => self.all(JOIN, &[], |row| (row.get(0), row.get(1))).await?.digest(),
            Workload::Associations => {
                let users = self.all(FIRST_USERS, &[&100_i64], user).await?;
                let posts = self
                    .all(POSTS, &[&users.iter().map(|user| user.id).collect::<Vec<_>>()], note)
                    .await?;
                let comments = self
                    .all(COMMENTS, &[&posts.iter().map(|post| post.id).collect::<Vec<_>>()], note)
                    .await?;
                users.digest() + posts.digest() + comments.digest()
            }
        })
    }
}
