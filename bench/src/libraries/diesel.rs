//! diesel-async, with fast recycling.

use anyhow::{Result, bail};
use diesel::prelude::*;
use diesel::sql_types::{Array, BigInt, Bool, Integer, Nullable, Text};
use diesel_async::pooled_connection::deadpool::Pool;
use diesel_async::pooled_connection::{
    AsyncDieselConnectionManager, ManagerConfig, RecyclingMethod,
};
use diesel_async::{AsyncConnection, AsyncPgConnection, RunQueryDsl};
use futures_util::future::try_join_all;

use super::{Library, POOL, UNNEST};
use crate::workload::{Digest, Note, User, Workload, tenant_of};

table! { users { id -> BigInt, name -> Text, email -> Nullable<Text>, score -> Integer } }
table! { members { id -> BigInt, name -> Text, email -> Nullable<Text>, score -> Integer } }
table! { sink { id -> BigInt, name -> Text, email -> Nullable<Text>, score -> Integer } }
table! { posts { id -> BigInt, parent -> BigInt, body -> Text } }
table! { comments { id -> BigInt, parent -> BigInt, body -> Text } }
table! { accounts { id -> BigInt, balance -> BigInt } }
joinable!(posts -> users (parent));
allow_tables_to_appear_in_same_query!(users, posts);
define_sql_function!(fn set_config(name: Text, value: Text, is_local: Bool) -> Text);

pub struct Diesel(Pool<AsyncPgConnection>);

impl Diesel {
    pub fn new(url: &str) -> Result<Self> {
        let mut config = ManagerConfig::default();
        config.recycling_method = RecyclingMethod::Fast;
        let builder = Pool::builder(AsyncDieselConnectionManager::new_with_config(url, config))
            .max_size(POOL);
        Ok(Self(builder.queue_mode(deadpool::managed::QueueMode::Lifo).build()?))
    }

    async fn point(&self, id: i64) -> Result<User> {
        Ok(users::table.find(id).get_result(&mut self.0.get().await?).await?)
    }
}

#[async_trait::async_trait]
impl Library for Diesel {
    fn name(&self) -> &'static str {
        "diesel-async"
    }

    async fn run(&self, workload: Workload, id: i64) -> Result<u64> {
        if workload == Workload::Pipeline {
            return Ok(try_join_all((0..100).map(|id| self.point(id))).await?.digest());
        }
        let db = &mut *self.0.get().await?;
        let update = |change: i64, id: i64| {
            diesel::update(accounts::table.find(id))
                .set(accounts::balance.eq(accounts::balance + change))
        };
        Ok(match workload {
            Workload::Point | Workload::Crowd => {
                users::table.find(id).get_result::<User>(db).await?.digest()
            }
            Workload::Tenant => {
                db.transaction(async |tx| {
                    let role = set_config("role", "tenant", true);
                    diesel::select((role, set_config("app.tenant", tenant_of(id), true)))
                        .execute(tx)
                        .await?;
                    anyhow::Ok(members::table.find(id).get_result::<User>(tx).await?.digest())
                })
                .await?
            }
            Workload::FetchAll => users::table.load::<User>(db).await?.digest(),
            Workload::Insert => {
                let new = User::new(id);
                let values = (
                    sink::id.eq(new.id),
                    sink::name.eq(new.name),
                    sink::email.eq(new.email),
                    sink::score.eq(new.score),
                );
                diesel::insert_into(sink::table)
                    .values(values)
                    .get_result::<User>(db)
                    .await?
                    .digest()
            }
            Workload::Transaction => {
                db.transaction(async |tx| {
                    anyhow::Ok(
                        update(-1, id).execute(tx).await? + update(1, id + 1).execute(tx).await?,
                    )
                })
                .await? as u64
            }
            Workload::TenUpdates => {
                db.transaction(async |tx| {
                    let mut tx = &*tx;
                    let updates: Vec<_> =
                        (id..id + 10).map(|id| update(1, id).execute(&mut tx)).collect();
                    anyhow::Ok(try_join_all(updates).await?.iter().sum::<usize>())
                })
                .await? as u64
            }
            Workload::InsertMany => {
                let (ids, names, emails, scores) = User::columns();
                let query = diesel::sql_query(UNNEST)
                    .bind::<Array<BigInt>, _>(ids)
                    .bind::<Array<Text>, _>(names);
                query
                    .bind::<Array<Nullable<Text>>, _>(emails)
                    .bind::<Array<Integer>, _>(scores)
                    .execute(db)
                    .await? as u64
            }
            Workload::Join => users::table
                .inner_join(posts::table)
                .select((users::name, posts::body))
                .load::<(String, String)>(db)
                .await?
                .digest(),
            Workload::Associations => {
                let users: Vec<User> = users::table.filter(users::id.lt(100)).load(db).await?;
                let ids: Vec<_> = users.iter().map(|user| user.id).collect();
                let posts: Vec<Note> =
                    posts::table.filter(posts::parent.eq_any(ids)).load(db).await?;
                let ids: Vec<_> = posts.iter().map(|post| post.id).collect();
                let comments: Vec<Note> =
                    comments::table.filter(comments::parent.eq_any(ids)).load(db).await?;
                users.digest() + posts.digest() + comments.digest()
            }
            other => bail!("diesel-async has no form for {other:?}"),
        })
    }
}
