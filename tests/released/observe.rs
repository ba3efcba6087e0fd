//! Observers.

use std::fmt::Debug;
use std::hash::Hash;
use std::panic::{Location, RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::time::Duration;

use sqltag::observe::{
    Notice, Observer, QueryEnd, QueryOutcome, QueryStart, SlowQueries, TransactionEnd,
    TransactionOutcome,
};
use sqltag::{Error, Value};

fn notice() {
    implements!(Notice: Debug + Clone);
    implements!(Notice: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: fn(&Notice) -> u64 = Notice::connection_id;
    let _: fn(&Notice) -> &str = Notice::severity;
    let _: fn(&Notice) -> &str = Notice::code;
    let _: fn(&Notice) -> &str = Notice::message;
    let _: fn(&Notice) -> Option<&str> = Notice::detail;
}

#[allow(clippy::extra_unused_lifetimes, reason = "the bounds must hold for any")]
fn query_end<'a>() {
    implements!(QueryEnd<'a>: Debug);
    implements!(QueryEnd<'a>: Send + Sync + Unpin);
}

fn query_end_query<'a>(this: &'a QueryEnd<'_>) -> &'a QueryStart {
    QueryEnd::query(this)
}

fn query_end_duration<'a>(this: &QueryEnd<'a>) -> Duration {
    QueryEnd::duration(this)
}

fn query_end_rows<'a>(this: &QueryEnd<'a>) -> u64 {
    QueryEnd::rows(this)
}

fn query_end_outcome<'a>(this: &QueryEnd<'a>) -> QueryOutcome {
    QueryEnd::outcome(this)
}

fn query_end_error<'a>(this: &'a QueryEnd<'_>) -> Option<&'a Error> {
    QueryEnd::error(this)
}

fn query_outcome() {
    implements!(QueryOutcome: Debug + Clone + Copy + PartialEq + Eq + Hash);
    implements!(QueryOutcome: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: QueryOutcome = QueryOutcome::Succeeded;
    let _: QueryOutcome = QueryOutcome::Failed;
    let _: QueryOutcome = QueryOutcome::Dropped;
}

fn query_start() {
    implements!(QueryStart: Debug);
    implements!(QueryStart: Send + Sync + Unpin);
    let _: fn(&QueryStart) -> u64 = QueryStart::id;
    let _: fn(&QueryStart) -> u64 = QueryStart::connection_id;
    let _: fn(&QueryStart) -> Option<u64> = QueryStart::transaction_id;
    let _: fn(&QueryStart) -> &str = QueryStart::sql;
    let _: fn(&QueryStart) -> &[Value] = QueryStart::values;
    let _: fn(&QueryStart) -> Option<&'static Location<'static>> = QueryStart::location;
    let _: fn(&QueryStart) -> Duration = QueryStart::pool_wait;
}

fn transaction_end() {
    implements!(TransactionEnd: Debug + Clone);
    implements!(TransactionEnd: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: fn(&TransactionEnd) -> u64 = TransactionEnd::id;
    let _: fn(&TransactionEnd) -> u64 = TransactionEnd::connection_id;
    let _: fn(&TransactionEnd) -> Duration = TransactionEnd::duration;
    let _: fn(&TransactionEnd) -> TransactionOutcome = TransactionEnd::outcome;
}

fn transaction_outcome() {
    implements!(TransactionOutcome: Debug + Clone + Copy + PartialEq + Eq + Hash);
    implements!(TransactionOutcome: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: TransactionOutcome = TransactionOutcome::Committed;
    let _: TransactionOutcome = TransactionOutcome::RolledBack;
    let _: TransactionOutcome = TransactionOutcome::Unknown;
}

fn slow_queries() {
    implements!(SlowQueries: Debug + Clone + Copy + Observer);
    implements!(SlowQueries: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: fn(Duration) -> SlowQueries = SlowQueries::over;
}

struct SeesNothing;

impl Observer for SeesNothing {}

struct SeesAll;

impl Observer for SeesAll {
    fn query_start(&self, _: &QueryStart) {}

    fn query_end(&self, _: &QueryEnd<'_>) {}

    fn transaction_end(&self, _: &TransactionEnd) {}

    fn notice(&self, _: &Notice) {}
}

fn observers<O: Observer + ?Sized>() {
    implements!(O: Send + Sync + 'static);
    implements!(Arc<O>: Observer);
    implements!(dyn Observer: Observer);
}
