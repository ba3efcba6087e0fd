//! The operations, and the ways in which each fails.

use std::time::Duration;

use futures_util::TryStreamExt;
use futures_util::future::join_all;
use sqltag::prelude::*;
use sqltag::{ErrorKind, Hooked, Result};

use self::Failing::{All, First, FirstToPrepare, Last, Nothing};
use crate::meter::Meter;

#[derive(Debug, Clone, Copy)]
pub enum Operation {
    Pipeline,
    PipelineInTransaction,
    PipelineOfNewStatements,
    Joined,
    JoinedOnConnection,
    HookedInserts,
    InsertMany,
    UpsertMany,
    UpdateMany,
    /// With a key that makes each row a statement of its own.
    UpdateRowByRow,
    CopyIn,
    CopyOut,
    Stream,
    StreamInTransaction,
    QueuedCallers,
    CallersTimingOut,
    /// `VALUES` with this in each row.
    Values(Guess),
}

/// An expression whose value is not taken with the type that is tried first.
#[derive(Debug, Clone, Copy)]
pub enum Guess {
    JsonbBuildObject,
    Row,
    MakeInterval,
    DatePlusNumber,
    ToJsonb,
}

/// Which of an operation's statements or rows are wrong.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Failing {
    Nothing,
    First,
    /// The first cannot be prepared, so the others have not been sent when it fails.
    FirstToPrepare,
    Last,
    All,
}

/// Each operation, with the smaller of its sizes. Up to 30 futures, `join_all` polls all of them
/// whenever one is woken, so it gets more than that.
/// A bounded number of attempts at a statement looks quadratic at a size far below the bound.
pub const CASES: &[(Operation, usize, &[Failing])] = &[
    (Operation::Pipeline, 50, &[Nothing, First, FirstToPrepare, All]),
    (Operation::PipelineInTransaction, 50, &[Nothing, First, FirstToPrepare, Last]),
    (Operation::PipelineOfNewStatements, 50, &[Nothing, All]),
    (Operation::Joined, 50, &[Nothing, First, FirstToPrepare]),
    (Operation::JoinedOnConnection, 50, &[Nothing, All]),
    (Operation::HookedInserts, 50, &[Nothing, First]),
    (Operation::InsertMany, 250, &[Nothing, Last]),
    (Operation::UpsertMany, 250, &[Nothing, Last]),
    (Operation::UpdateMany, 250, &[Nothing]),
    (Operation::UpdateRowByRow, 50, &[Nothing]),
    (Operation::CopyIn, 250, &[Nothing, Last]),
    (Operation::CopyOut, 1000, &[Nothing, Last]),
    (Operation::Stream, 1000, &[Nothing, Last]),
    (Operation::StreamInTransaction, 1000, &[Nothing, Last]),
    (Operation::QueuedCallers, 50, &[Nothing, All]),
    (Operation::CallersTimingOut, 100, &[All]),
    (Operation::Values(Guess::JsonbBuildObject), 50, &[Nothing, Last]),
    (Operation::Values(Guess::Row), 20, &[Nothing, Last]),
    (Operation::Values(Guess::MakeInterval), 20, &[Nothing, Last]),
    (Operation::Values(Guess::DatePlusNumber), 20, &[Nothing, Last]),
    (Operation::Values(Guess::ToJsonb), 50, &[Nothing, Last]),
];

/// One run of an operation, on a pool of one connection and an empty table `t`.
pub struct Run<'a> {
    pub pool: &'a Pool,
    pub meter: &'a Meter,
    pub size: usize,
    pub failing: Failing,
}

impl Run<'_> {
    /// Panics unless it ends as it is meant to, since work that is not done does not grow.
    pub async fn perform(&self, operation: Operation) {
        let expected = match operation {
            _ if self.failing == Nothing => None,
            _ if self.failing == FirstToPrepare => Some(ErrorKind::Database),
            Operation::CallersTimingOut => Some(ErrorKind::Timeout),
            Operation::CopyOut
            | Operation::Stream
            | Operation::StreamInTransaction
            | Operation::Values(_) => Some(ErrorKind::Database),
            _ => Some(ErrorKind::CheckViolation),
        };
        let error = self.first_error(operation).await.err();
        let kind = error.as_ref().map(sqltag::Error::kind);
        assert_eq!(kind, expected, "{operation:?}, {:?} failing: {error:?}", self.failing);
    }

    async fn first_error(&self, operation: Operation) -> Result<()> {
        let pool = self.pool;
        let begin = || pool.begin(TransactionOptions::new());
        match operation {
            Operation::Pipeline => pipeline(pool, self.inserts()).await,
            Operation::PipelineInTransaction => pipeline(&begin().await?, self.inserts()).await,
            Operation::PipelineOfNewStatements => {
                let distinct = |(index, insert): (usize, SqlQuery)| {
                    let name = fragment::ident(format!("{index} of {}", self.size));
                    sql!("{..insert} RETURNING n AS {..name}")
                };
                pipeline(pool, self.inserts().enumerate().map(distinct)).await
            }
            Operation::Joined => self.joined(&begin().await?).await,
            Operation::JoinedOnConnection => self.joined(&pool.acquire().await?).await,
            Operation::HookedInserts => {
                let hooked = Hooked::new(pool.clone()).on_inserted("t", |_| Ok(()));
                let tx = hooked.begin(TransactionOptions::new()).await?;
                self.all(self.rows().map(|row| tx.insert("t", row))).await
            }
            Operation::InsertMany => pool.insert_many("t", self.rows().collect()).await.map(drop),
            Operation::UpsertMany => {
                pool.upsert_many("t", self.rows().collect(), &["n"]).await.map(drop)
            }
            Operation::UpdateMany | Operation::UpdateRowByRow => {
                let mut rows = Vec::from_iter((0..self.size).map(|n| row! { n, note: "new" }));
                rows.extend(
                    matches!(operation, Operation::UpdateRowByRow)
                        .then(|| row! { n: None, note: "" }),
                );
                pool.update_many("t", rows, &["n"]).await.map(drop)
            }
            Operation::CopyIn => pool.copy_in("t", Vec::from_iter(self.rows())).await.map(drop),
            Operation::CopyOut => {
                let copy = sql!("COPY ({..self.series()}) TO STDOUT");
                pool.copy_out(copy, &mut Vec::new()).await.map(drop)
            }
            Operation::Stream => self.stream(pool).await,
            Operation::StreamInTransaction => self.stream(&begin().await?).await,
            Operation::QueuedCallers => self.joined(pool).await,
            Operation::CallersTimingOut => {
                let _held = pool.acquire().await?;
                let limit = Duration::from_millis(30);
                self.all(self.inserts().map(|insert| pool.query(insert.timeout(limit)))).await
            }
            Operation::Values(guess) => {
                let row = |n| if n > 0 { sql!("({..guess.of(n)})") } else { sql!("(missing)") };
                let rows = fragment::join(sql!(", "), self.numbers().map(row));
                pool.execute(sql!("VALUES {..rows}")).await.map(drop)
            }
        }
    }

    /// A number for each statement or row. It is negative for one that is to fail.
    fn numbers(&self) -> impl Iterator<Item = i64> {
        let last = i64::try_from(self.size).unwrap();
        (1..=last).map(move |n| match self.failing {
            First | FirstToPrepare if n == 1 => -n,
            Last if n == last => -n,
            All => -n,
            _ => n,
        })
    }

    /// A `bigint[]` for an `int[]` column is converted at each look-up in the statement cache, to
    /// see that it fits. That allocates, and so look-ups are counted too.
    fn inserts(&self) -> impl Iterator<Item = SqlQuery> {
        self.numbers().map(|n| match self.failing {
            FirstToPrepare if n < 0 => sql!("INSERT INTO t (missing) VALUES ({n})"),
            _ => sql!("INSERT INTO t (n, list) VALUES ({n}, {})", vec![n]),
        })
    }

    fn rows(&self) -> impl Iterator<Item = Row> {
        self.numbers().map(|n| row! { n, note: "text" })
    }

    /// Its last row may divide by zero. It has no bound values, since COPY takes none.
    fn series(&self) -> SqlQuery {
        let (size, wrong) = (self.size, if self.failing == Last { self.size } else { 0 });
        let text = format!("SELECT n, 1 / (n - {wrong}) FROM generate_series(1, {size}) AS n");
        SqlQuery::dangerous_raw(text)
    }

    async fn stream(&self, db: &dyn Client) -> Result<()> {
        db.stream(self.series()).await?.try_for_each(async |_| Ok(())).await
    }

    async fn joined(&self, db: &dyn Client) -> Result<()> {
        self.all(self.inserts().map(|insert| db.query(insert))).await
    }

    /// Awaits every call, also after one has failed.
    async fn all<T>(&self, calls: impl Iterator<Item: Future<Output = Result<T>>>) -> Result<()> {
        let results = join_all(calls.map(|call| self.meter.caller(call))).await;
        results.into_iter().try_for_each(|result| result.map(drop))
    }
}

async fn pipeline(db: &dyn Client, queries: impl Iterator<Item = SqlQuery>) -> Result<()> {
    db.pipeline(queries.collect()).await?.into_iter().try_for_each(|result| result.map(drop))
}

impl Guess {
    fn of(self, n: i64) -> SqlQuery {
        let text = n.to_string();
        match self {
            Self::JsonbBuildObject => sql!("jsonb_build_object('k', {text})"),
            Self::Row => sql!("ROW({text}, 1)"),
            Self::MakeInterval => sql!("make_interval(days => {n})"),
            Self::DatePlusNumber => sql!("current_date + {n}"),
            Self::ToJsonb => sql!("to_jsonb({text})"),
        }
    }
}
