//! sqlx, without its ping on acquire.

use ::sqlx::postgres::{PgPool, PgPoolOptions};
use ::sqlx::{query, query_as};
use anyhow::{Result, bail};
use futures_util::future::try_join_all;

use super::*;
use crate::workload::{Digest, Note, User, tenant_of};

pub struct Sqlx(PgPool);

impl Sqlx {
    pub fn new(url: &str) -> Result<Self> {
        Ok(Self(
            PgPoolOptions::new()
                .max_connections(POOL as u32)
                .test_before_acquire(false)
                .connect_lazy(url)?,
        ))
    }
}

#[async_trait::async_trait]
impl Library for Sqlx {
    fn name(&self) -> &'static str {
        "sqlx"
    }

    async fn run(&self, workload: Workload, id: i64) -> Result<u64> {
        let db = &self.0;
        let point = |id: i64| query_as::<_, User>(POINT).bind(id).fetch_one(db);
        Ok(match workload {
            Workload::Point | Workload::Crowd => point(id).await?.digest(),
            Workload::Tenant => {
                let mut tx = db.begin().await?;
                query(AS_TENANT).bind(tenant_of(id)).execute(&mut *tx).await?;
                let member: User = query_as(MEMBER).bind(id).fetch_one(&mut *tx).await?;
                tx.commit().await.map(|()| member.digest())?
            }
            Workload::FetchAll => query_as::<_, User>(ALL).fetch_all(db).await?.digest(),
            Workload::Insert => {
                let new = User::new(id);
                query_as::<_, User>(INSERT)
                    .bind(new.id)
                    .bind(new.name)
                    .bind(new.email)
                    .bind(new.score)
                    .fetch_one(db)
                    .await?
                    .digest()
            }
            Workload::Transaction => {
                let (mut tx, mut count) = (db.begin().await?, 0);
                for (change, id) in [(-1_i64, id), (1, id + 1)] {
                    count += query(UPDATE)
                        .bind(change)
                        .bind(id)
                        .execute(&mut *tx)
                        .await?
                        .rows_affected();
                }
                tx.commit().await.map(|()| count)?
            }
            // A statement borrows the transaction mutably, so they can only take turns.
            Workload::TenUpdates => {
                let (mut tx, mut count) = (db.begin().await?, 0);
                for id in id..id + 10 {
                    let update = query(UPDATE).bind(1_i64).bind(id);
                    count += update.execute(&mut *tx).await?.rows_affected();
                }
                tx.commit().await.map(|()| count)?
            }
            Workload::InsertMany => {
                let (ids, names, emails, scores) = User::columns();
                query(UNNEST)
                    .bind(ids)
                    .bind(names)
                    .bind(emails)
                    .bind(scores)
                    .execute(db)
                    .await?
                    .rows_affected()
            }
            Workload::Pipeline => try_join_all((0..100).map(point)).await?.digest(),
            Workload::Join => query_as::<_, (String, String)>(JOIN).fetch_all(db).await?.digest(),
            Workload::Associations => {
                let users: Vec<User> = query_as(FIRST_USERS).bind(100_i64).fetch_all(db).await?;
                let ids: Vec<_> = users.iter().map(|user| user.id).collect();
                let posts: Vec<Note> = query_as(POSTS).bind(ids).fetch_all(db).await?;
                let ids: Vec<_> = posts.iter().map(|post| post.id).collect();
                let comments: Vec<Note> = query_as(COMMENTS).bind(ids).fetch_all(db).await?;
                users.digest() + posts.digest() + comments.digest()
            }
            other => bail!("sqlx has no form for {other:?}"),
        })
    }
}
