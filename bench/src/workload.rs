//! What is measured, and on which data.

use sqltag::{SqlQuery, sql};

pub const ROWS: i64 = 10_000;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Workload {
    Point,
    Fragments,
    Unheard,
    Hooked,
    CleanDeadpool,
    Deadpool,
    Borrowed,
    Tenant,
    FetchAll,
    Insert,
    InsertInTransaction,
    Transaction,
    TenUpdates,
    InsertMany,
    UpsertMany,
    UpdateMany,
    CopyIn,
    Pipeline,
    Crowd,
    Join,
    Associations,
    Children,
}

impl Workload {
    /// Each with its title, and how many runs make one round.
    pub const ALL: [(Self, &str, i64); 22] = [
        (Self::Point, "Point select into a struct", 300),
        (Self::Fragments, "The same with three spliced fragments", 300),
        (Self::Unheard, "The same through `Hooked`, with no listener", 300),
        (Self::Hooked, "The same with a listener and an observer", 300),
        (Self::CleanDeadpool, "The same on `from_deadpool`, with `assume_clean_connections`", 300),
        (Self::Deadpool, "The same on `from_deadpool`, without", 150),
        (Self::Borrowed, "The same on `Borrowed`", 100),
        (Self::Tenant, "A read with a tenant's role and setting", 100),
        (Self::FetchAll, "10,000 rows into structs", 3),
        (Self::Insert, "`insert` of one row", 200),
        (Self::InsertInTransaction, "Ten of those in turn, in a transaction", 20),
        (Self::Transaction, "A transaction of two updates", 60),
        (Self::TenUpdates, "Ten updates joined in a transaction", 30),
        (Self::InsertMany, "`insert_many` of 10,000 rows", 2),
        (Self::UpsertMany, "`upsert_many` of 10,000 rows, twice", 1),
        (Self::UpdateMany, "`update_many` of 10,000 rows", 1),
        (Self::CopyIn, "`copy_in` of 10,000 rows", 2),
        (Self::Pipeline, "100 selects by `pipeline`", 4),
        (Self::Crowd, "64 tasks over a pool of 10", 20),
        (Self::Join, "A join of 1,000 rows", 10),
        (Self::Associations, "100 users, their posts and their comments", 5),
        (Self::Children, "A user's posts as composites, against a query for them", 100),
    ];
}

/// The tenant whom row-level security shows this row of `members`.
pub fn tenant_of(id: i64) -> String {
    (id % 100).to_string()
}

pub fn schema() -> SqlQuery {
    sql!(
        "CREATE TABLE users (id bigint PRIMARY KEY, name text NOT NULL, email text, score int NOT NULL);
         CREATE TABLE posts (id bigint PRIMARY KEY, parent bigint NOT NULL, body text NOT NULL);
         CREATE TABLE comments (LIKE posts INCLUDING ALL);
         CREATE TABLE sink (LIKE users);
         CREATE TABLE keyed_sink (LIKE users INCLUDING ALL);
         CREATE TABLE updated (LIKE users INCLUDING ALL) WITH (fillfactor = 40);
         CREATE TABLE accounts (id bigint PRIMARY KEY, balance bigint NOT NULL) WITH (fillfactor = 50);
         INSERT INTO users SELECT n, 'user ' || n, n || '@example.com', n % 100 FROM generate_series(0, 9999) n;
         INSERT INTO updated TABLE users;
         INSERT INTO posts SELECT n, n % 100, 'post ' || n FROM generate_series(0, 999) n;
         INSERT INTO comments SELECT n, n % 1000, 'comment ' || n FROM generate_series(0, 2999) n;
         INSERT INTO accounts SELECT n, 0 FROM generate_series(0, 10000) n;
         CREATE ROLE tenant;
         CREATE TABLE members (LIKE users INCLUDING ALL);
         INSERT INTO members TABLE users;
         GRANT SELECT ON members TO tenant;
         ALTER TABLE members ENABLE ROW LEVEL SECURITY;
         CREATE POLICY own ON members USING (score = current_setting('app.tenant')::int);
         ANALYZE"
    )
}

#[derive(sqltag::FromRow, sqltag::ToRow)]
#[cfg_attr(feature = "peers", derive(sqlx::FromRow, diesel::Queryable))]
pub struct User {
    pub id: i64,
    pub name: String,
    pub email: Option<String>,
    pub score: i32,
}

/// A post, whose parent is a user, or a comment, whose parent is a post.
#[derive(sqltag::FromRow, sqltag::SqlType)]
#[cfg_attr(feature = "peers", derive(sqlx::FromRow, diesel::Queryable))]
pub struct Note {
    pub id: i64,
    pub parent: i64,
    pub body: String,
}

impl User {
    pub fn new(id: i64) -> Self {
        Self { id, name: format!("user {id}"), email: Some(format!("{id}@example.com")), score: 7 }
    }

    pub fn many() -> impl Iterator<Item = Self> + Send {
        (0..ROWS).map(Self::new)
    }

    /// The rows of [`many`](Self::many), as the arrays that `unnest` takes.
    pub fn columns() -> (Vec<i64>, Vec<String>, Vec<Option<String>>, Vec<i32>) {
        Self::many().map(|user| (user.id, user.name, user.email, user.score)).collect()
    }
}

/// A number that every field of a result goes into, so that libraries can be compared.
pub trait Digest {
    fn digest(&self) -> u64;
}

impl Digest for User {
    fn digest(&self) -> u64 {
        (self.id + i64::from(self.score)) as u64
            + (self.name.len() + self.email.as_ref().map_or(0, String::len)) as u64
    }
}

impl Digest for Note {
    fn digest(&self) -> u64 {
        (self.id + self.parent) as u64 + self.body.len() as u64
    }
}

impl Digest for (String, String) {
    fn digest(&self) -> u64 {
        (self.0.len() + self.1.len()) as u64
    }
}

impl<T: Digest> Digest for Vec<T> {
    fn digest(&self) -> u64 {
        self.iter().map(T::digest).sum()
    }
}
