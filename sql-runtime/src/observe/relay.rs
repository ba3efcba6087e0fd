//! Carries events from a connection's task to the caller's, where observers and spans expect them.

use std::collections::VecDeque;
use std::sync::Arc;
use std::task::Waker;
use std::time::Instant;

use parking_lot::Mutex;
use smallvec::SmallVec;
use tracing::Span;

use super::events::TransactionEnd;
use super::span::record_error;
use super::watch::{Observers, Started, Watch};
use crate::error::Error;

enum Event {
    Start(Started),
    /// The end of the oldest statement that is under way.
    End {
        at: Instant,
        result: Result<u64, Error>,
    },
    TransactionEnd(TransactionEnd),
}

/// The statements that are under way, oldest first.
#[derive(Default)]
struct Watches {
    oldest: Option<Watch>,
    /// Empty except in a pipeline.
    later: VecDeque<Watch>,
}

impl Watches {
    fn tell(&mut self, relay: &Relay, event: Event) {
        let observers = &*relay.observers;
        match event {
            Event::Start(started) => {
                let watch = Watch::start(observers, started, relay.parent.as_ref());
                match self.oldest {
                    None => self.oldest = Some(watch),
                    Some(_) => self.later.push_back(watch),
                }
            }
            Event::End { at, result } => {
                if let Some(mut watch) = std::mem::replace(&mut self.oldest, self.later.pop_front())
                {
                    watch.count(*result.as_ref().unwrap_or(&0));
                    watch.end_at(at, &result);
                }
            }
            Event::TransactionEnd(end) => observers.tell(|observer| observer.transaction_end(&end)),
        }
    }

    fn iter_mut(&mut self) -> impl Iterator<Item = &mut Watch> {
        self.oldest.iter_mut().chain(&mut self.later)
    }
}

struct Relay {
    observers: Arc<Observers>,
    /// The span of the transaction.
    parent: Option<Span>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    events: SmallVec<[Event; 1]>,
    waker: Option<Waker>,
    /// `Some` once there is no caller. The connection's task then tells the observers itself.
    watches: Option<Watches>,
    /// Whether the oldest statement goes on without its caller, and is not to be reported as dropped.
    oldest_outlasts_caller: bool,
}

impl Relay {
    /// `None` if there is no observer and no enabled span.
    #[inline]
    fn new(
        observers: &Arc<Observers>,
        parent: Option<Span>,
        watches: Option<Watches>,
    ) -> Option<Arc<Self>> {
        (parent.is_some() || Watch::is_wanted(observers)).then(|| {
            let state = Mutex::new(State { watches, ..State::default() });
            Arc::new(Self { observers: observers.clone(), parent, state })
        })
    }

    /// Called when the caller is dropped before the answer. Reports its statements as dropped.
    #[cold]
    fn take_over(&self, mut watches: Watches) {
        let mut state = self.state.lock();
        state.events.drain(..).for_each(|event| watches.tell(self, event));
        // Leave empty watches in the queue, to absorb the `End` events that are yet to come.
        let kept = usize::from(state.oldest_outlasts_caller);
        watches.iter_mut().skip(kept).for_each(|watch| *watch = Watch::default());
        state.watches = Some(watches);
    }

    fn post(&self, event: Event) {
        let mut state = self.state.lock();
        state.oldest_outlasts_caller &= !matches!(event, Event::End { .. });
        if let Some(watches) = &mut state.watches {
            return watches.tell(self, event);
        }
        state.events.push(event);
        let waker = state.waker.take();
        drop(state);
        if let Some(waker) = waker {
            waker.wake();
        }
    }
}

/// The connection's end of a relay. Statements must end in the order in which they start.
#[derive(Default)]
pub(crate) struct Reporter(Option<Arc<Relay>>);

/// The caller's end of a relay. Dropping it reports the statements under way as dropped.
pub(crate) struct Reports(Option<Box<Receiver>>);

struct Receiver {
    /// `None` once the answer has come.
    relay: Option<Arc<Relay>>,
    watches: Watches,
}

#[inline]
pub(crate) fn relay(observers: &Arc<Observers>, parent: Option<Span>) -> (Reporter, Reports) {
    let relay = Relay::new(observers, parent, None);
    let receiver = |relay| Box::new(Receiver { relay: Some(relay), watches: Watches::default() });
    (Reporter(relay.clone()), Reports(relay.map(receiver)))
}

impl Reporter {
    /// For work that nobody waits for, such as the rollback of a dropped transaction.
    pub(crate) fn without_caller(observers: &Arc<Observers>, parent: Option<Span>) -> Self {
        Self(Relay::new(observers, parent, Some(Watches::default())))
    }

    #[inline]
    pub(crate) fn start(&self, started: impl FnOnce() -> Started) {
        if let Some(relay) = &self.0 {
            relay.post(Event::Start(started()));
        }
    }

    /// `result` is the statement's count of rows, or its error.
    #[inline]
    pub(crate) fn end(&self, result: Result<u64, &Error>) {
        if let Some(relay) = &self.0 {
            relay.post(Event::End { at: Instant::now(), result: result.map_err(Error::clone) });
        }
    }

    /// Says that the next statement is the transaction's `BEGIN`, which is not this caller's to drop.
    #[inline]
    pub(crate) fn expect_begin(&self) {
        if let Some(relay) = &self.0 {
            relay.state.lock().oldest_outlasts_caller = true;
        }
    }

    /// Marks the transaction's span with the error of its `BEGIN`.
    pub(crate) fn fail_begin(&self, error: &Error) {
        if let Some(transaction) = self.0.as_ref().and_then(|relay| relay.parent.as_ref()) {
            record_error(transaction, error);
        }
    }

    /// For a statement that has succeeded, and whose reply came only with that of the next.
    pub(crate) fn end_at(&self, at: Instant) {
        if let Some(relay) = &self.0 {
            relay.post(Event::End { at, result: Ok(0) });
        }
    }

    #[inline]
    pub(crate) fn transaction_end(&self, end: impl FnOnce() -> TransactionEnd) {
        if let Some(relay) = &self.0 {
            relay.post(Event::TransactionEnd(end()));
        }
    }
}

impl Reports {
    /// Delivers the queued events to the observers, and registers `waker` for the next event.
    #[inline]
    pub(crate) fn deliver(&mut self, waker: &Waker) {
        if let Some(receiver) = &mut self.0 {
            receiver.deliver(Some(waker));
        }
    }

    /// Delivers the last events. No more can come after the answer.
    #[inline]
    pub(crate) fn finish(&mut self) {
        if let Some(receiver) = &mut self.0 {
            receiver.deliver(None);
            receiver.relay = None;
        }
    }

    /// Takes the watch of the latest statement, so that a stream can report its own end.
    pub(crate) fn take_watch(&mut self) -> Watch {
        let last = self.0.as_mut().and_then(|receiver| {
            receiver.deliver(None);
            receiver.watches.iter_mut().last()
        });
        last.map(std::mem::take).unwrap_or_default().of_stream()
    }
}

impl Receiver {
    fn deliver(&mut self, waker: Option<&Waker>) {
        if let Some(relay) = &self.relay {
            let mut state = relay.state.lock();
            state.waker = waker.cloned();
            let events = std::mem::take(&mut state.events);
            drop(state);
            events.into_iter().for_each(|event| self.watches.tell(relay, event));
        }
    }
}

impl Drop for Receiver {
    fn drop(&mut self) {
        if let Some(relay) = &self.relay {
            relay.take_over(std::mem::take(&mut self.watches));
        }
    }
}
