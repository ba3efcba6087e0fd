//! Checks the scheduler's turns with loom, in each interleaving of up to three preemptions.
//!
//! A lost wake leaves a runner waiting for ever, which loom reports as a deadlock.

#[path = "../../sql-runtime/src/task/turns.rs"]
mod turns;

/// parking_lot's lock, as the library uses it, on top of loom's.
mod sync {
    pub use loom::sync::MutexGuard;

    pub struct Mutex<T>(loom::sync::Mutex<T>);

    impl<T> Mutex<T> {
        pub fn new(value: T) -> Self {
            Self(loom::sync::Mutex::new(value))
        }

        pub fn lock(&self) -> MutexGuard<'_, T> {
            self.0.lock().unwrap()
        }
    }
}

use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::task::{Poll, Waker};

use loom::future::block_on;
use loom::sync::atomic::{AtomicBool, AtomicUsize};
use loom::thread::{self, JoinHandle};

use self::turns::{Job, READER, Turns, WORKER};

type Shared = Arc<Turns<char>>;

/// Ends once it is polled with its flag set. It notices if two threads poll it at once.
fn until(flag: &Arc<AtomicBool>) -> Job {
    let (flag, polls) = (flag.clone(), loom::cell::Cell::new(0));
    Box::pin(poll_fn(move |_| {
        polls.set(polls.get() + 1);
        if flag.load(SeqCst) { Poll::Ready(()) } else { Poll::Pending }
    }))
}

fn started(reader: Job, worker: Job) -> Shared {
    let turns = Arc::new(Turns::new());
    turns.start(reader, worker);
    turns
}

fn poll(turns: &Shared, runner: u64, waker: &Waker) -> Poll<()> {
    turns.poll(runner, waker, |_| Waker::noop().clone()).unwrap_or(Poll::Pending)
}

/// Moves the task to a new thread, which polls it until its runner is done.
fn run_on(turns: &Shared, home: char) -> JoinHandle<()> {
    let (turns, runner) = (turns.clone(), turns.move_to(home));
    thread::spawn(move || {
        if let Some(runner) = runner {
            block_on(poll_fn(|cx| poll(&turns, runner, cx.waker())));
        }
    })
}

fn model(check: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound.get_or_insert(3);
    builder.check(check);
}

/// Both futures hold their flag until they are dropped.
fn assert_ended(flag: &Arc<AtomicBool>) {
    assert_eq!(Arc::strong_count(flag), 1);
}

#[test]
fn no_wake_is_lost_during_a_turn() {
    model(|| {
        let (read, worked) = (Arc::default(), Arc::default());
        let turns = started(until(&read), until(&worked));
        let runner = run_on(&turns, 'a');
        read.store(true, SeqCst);
        turns.wake(READER);
        worked.store(true, SeqCst);
        turns.wake(WORKER);
        runner.join().unwrap();
        [read, worked].iter().for_each(assert_ended);
    });
}

#[test]
fn the_worker_learns_that_the_reader_has_ended() {
    model(|| {
        let flag = Arc::default();
        let turns = started(until(&flag), until(&flag));
        let runner = run_on(&turns, 'a');
        flag.store(true, SeqCst);
        turns.wake(READER);
        runner.join().unwrap();
        assert_ended(&flag);
    });
}

#[test]
fn no_wake_is_lost_in_a_move_and_the_old_runner_ends() {
    model(|| {
        let flag = Arc::default();
        let turns = started(until(&flag), until(&flag));
        let runners = [run_on(&turns, 'a'), run_on(&turns, 'b')];
        flag.store(true, SeqCst);
        turns.wake(READER);
        runners.into_iter().for_each(|runner| runner.join().unwrap());
        assert_ended(&flag);
    });
}

#[test]
fn a_callers_own_turn_loses_nothing_beside_a_runner_and_a_move() {
    model(|| {
        let flag = Arc::default();
        let turns = started(Box::pin(async {}), until(&flag));
        let first = run_on(&turns, 'a');
        let caller = thread::spawn({
            let (turns, flag) = (turns.clone(), flag.clone());
            move || {
                flag.store(true, SeqCst);
                let _ = turns.run_worker();
            }
        });
        if let Some(runner) = turns.move_to('b') {
            block_on(poll_fn(|cx| poll(&turns, runner, cx.waker())));
        }
        [first, caller].into_iter().for_each(|thread| thread.join().unwrap());
        assert_ended(&flag);
    });
}

#[test]
fn a_runner_that_is_dropped_always_has_a_successor() {
    model(|| {
        let turns = started(until(&Arc::default()), until(&Arc::default()));
        let dropped = turns.move_to('a').unwrap();
        let successors = Arc::new(AtomicUsize::new(0));
        let caller = thread::spawn({
            let (turns, successors) = (turns.clone(), successors.clone());
            move || successors.fetch_add(turns.move_to('b').iter().count(), SeqCst)
        });
        if turns.leave(dropped) {
            successors.fetch_add(turns.move_to('c').iter().count(), SeqCst);
        }
        caller.join().unwrap();
        // The last of them is in charge, and not the one that was dropped.
        let last = dropped + successors.load(SeqCst) as u64;
        assert!(poll(&turns, dropped, Waker::noop()).is_ready());
        assert!(poll(&turns, last, Waker::noop()).is_pending());
    });
}

#[test]
fn a_future_that_keeps_waking_itself_leaves_the_thread_to_others() {
    model(|| {
        let turns: Shared = Arc::new(Turns::new());
        let restless = Arc::downgrade(&turns);
        let reader = poll_fn(move |_| {
            restless.upgrade().unwrap().wake(READER);
            Poll::Pending
        });
        turns.start(Box::pin(reader), Box::pin(async {}));
        let runner = turns.move_to('a').unwrap();
        assert!(turns.poll(runner, Waker::noop(), |_| Waker::noop().clone()).is_err());
        assert_eq!(turns.turns_taken(), Some(1));
    });
}

#[test]
fn a_panic_drops_both_futures_and_ends_the_runner() {
    model(|| {
        let flag = Arc::default();
        let turns = started(until(&flag), Box::pin(async { panic!("a worker's bug") }));
        run_on(&turns, 'a').join().unwrap();
        assert_ended(&flag);
    });
}
