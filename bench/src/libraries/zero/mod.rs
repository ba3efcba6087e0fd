//! zero-postgres, with prepared statements and columns by index.

mod array;
mod pool;

use anyhow::{Context, Result, bail};
use zero_postgres::conversion::{FromRow, ToParams};
use zero_postgres::handler::DropHandler;
use zero_postgres::protocol::types::oid::{INT4, INT8, TEXT};

use self::array::Array;
use self::pool::{Pool, Session};
use super::*;
use crate::workload::{Digest, Note, User, tenant_of};

pub struct Zero(Pool);

fn user((id, name, email, score): (i64, String, Option<String>, i32)) -> User {
    User { id, name, email, score }
}

fn note((id, parent, body): (i64, i64, String)) -> Note {
    Note { id, parent, body }
}

impl Zero {
    pub fn new(url: &str) -> Result<Self> {
        Ok(Self(pool::new(url)?))
    }
}

async fn one<R: for<'a> FromRow<'a>>(
    db: &mut Session,
    sql: &'static str,
    values: impl ToParams,
) -> Result<R> {
    let (conn, statement) = db.prepared(sql).await?;
    conn.exec_first(statement, values).await?.context("no row")
}

async fn all<R: for<'a> FromRow<'a>, T>(
    db: &mut Session,
    sql: &'static str,
    values: impl ToParams,
    read: impl Fn(R) -> T,
) -> Result<Vec<T>> {
    let (conn, statement) = db.prepared(sql).await?;
    let mut rows = Vec::new();
    conn.exec_foreach(statement, values, |row| {
        rows.push(read(row));
        Ok(())
    })
    .await?;
    Ok(rows)
}

#[async_trait::async_trait]
impl Library for Zero {
    fn name(&self) -> &'static str {
        "zero-postgres"
    }

    /// It speaks only version 3.2 of the protocol.
    fn oldest_server(&self) -> i32 {
        18
    }

    async fn run(&self, workload: Workload, id: i64) -> Result<u64> {
        let db = &mut *self.0.get().await?;
        let digest = match workload {
            Workload::Point | Workload::Crowd => user(one(db, POINT, (id,)).await?).digest(),
            Workload::Tenant => {
                db.prepared(AS_TENANT).await?.0.query_drop("BEGIN").await?;
                let (conn, as_tenant) = db.prepared(AS_TENANT).await?;
                conn.exec_drop(as_tenant, (tenant_of(id),)).await?;
                let member = user(one(db, MEMBER, (id,)).await?);
                db.prepared(MEMBER).await?.0.query_drop("COMMIT").await?;
                member.digest()
            }
            Workload::FetchAll => all(db, ALL, (), user).await?.digest(),
            Workload::Insert => {
                let new = User::new(id);
                user(one(db, INSERT, (new.id, new.name, new.email, new.score)).await?).digest()
            }
            Workload::Transaction => {
                let (conn, update) = db.prepared(UPDATE).await?;
                conn.transaction(async |conn, _| {
                    Ok(conn.exec_drop(update, (-1_i64, id)).await?.unwrap_or(0)
                        + conn.exec_drop(update, (1_i64, id + 1)).await?.unwrap_or(0))
                })
                .await?
            }
            Workload::TenUpdates => {
                let (conn, update) = db.prepared(UPDATE).await?;
                conn.transaction(async |conn, _| {
                    conn.pipeline(async |pipeline| {
                        let tickets = (id..id + 10).map(|id| pipeline.exec(update, (1_i64, id)));
                        let tickets = tickets.collect::<Result<Vec<_>, _>>()?;
                        pipeline.sync().await?;
                        let mut count = 0;
                        for ticket in tickets {
                            // Only `claim`, of the `lowlevel` feature, gives the count of rows.
                            let mut handler = DropHandler::new();
                            pipeline.claim(ticket, &mut handler).await?;
                            count += handler.rows_affected().unwrap_or(0);
                        }
                        Ok(count)
                    })
                    .await
                })
                .await?
            }
            Workload::InsertMany => {
                let (ids, names, emails, scores) = User::columns();
                let values = (
                    Array(INT8, ids),
                    Array(TEXT, names),
                    Array(TEXT, emails),
                    Array(INT4, scores),
                );
                let (conn, insert) = db.prepared(UNNEST).await?;
                conn.exec_drop(insert, values).await?.unwrap_or(0)
            }
            Workload::Pipeline => {
                let (conn, point) = db.prepared(POINT).await?;
                conn.pipeline(async |pipeline| {
                    let tickets = (0..100_i64).map(|id| pipeline.exec(point, (id,)));
                    let tickets = tickets.collect::<Result<Vec<_>, _>>()?;
                    pipeline.sync().await?;
                    let mut users = Vec::with_capacity(tickets.len());
                    for ticket in tickets {
                        users.extend(pipeline.claim_one(ticket).await?.map(user));
                    }
                    Ok(users.digest())
                })
                .await?
            }
            Workload::Join => all(db, JOIN, (), |pair: (String, String)| pair).await?.digest(),
            Workload::Associations => {
                let users = all(db, FIRST_USERS, (100_i64,), user).await?;
                let ids = Array(INT8, users.iter().map(|user| user.id).collect());
                let posts = all(db, POSTS, (ids,), note).await?;
                let ids = Array(INT8, posts.iter().map(|post| post.id).collect());
                let comments = all(db, COMMENTS, (ids,), note).await?;
                users.digest() + posts.digest() + comments.digest()
            }
            other => bail!("zero-postgres has no form for {other:?}"),
        };
        db.finish();
        Ok(digest)
    }
}
