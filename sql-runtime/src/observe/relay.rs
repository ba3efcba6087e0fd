//! Carries events from a connection's task to the caller's, where observers and spans expect them.

use std::collections::VecDeque;
use std::sync::Arc;
use std::task::{Context, Waker};
use std::time::Instant;

use parking_lot::Mutex;

use super::events::TransactionEnd;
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

struct Relay {
    observers: Arc<Observers>,
    mail: Mutex<Mail>,
    /// The statements that are under way. It is locked first, and for as long as observers run.
    watches: Mutex<VecDeque<Watch>>,
}

struct Mail {
    events: VecDeque<Event>,
    waker: Option<Waker>,
    /// Without a caller, the connection's task tells the observers itself.
    has_caller: bool,
}

impl Relay {
    /// `None` if nobody is looking.
    #[inline]
    fn new(observers: &Arc<Observers>, has_caller: bool) -> Option<Arc<Self>> {
        if !Watch::is_wanted(observers) {
            return None;
        }
        let mail = Mutex::new(Mail { events: VecDeque::new(), waker: None, has_caller });
        Some(Arc::new(Self { observers: observers.clone(), mail, watches: Mutex::default() }))
    }

    fn post(&self, event: Event) {
        let mut mail = self.mail.lock();
        mail.events.push_back(event);
        let has_caller = mail.has_caller;
        let waker = mail.waker.take();
        drop(mail);
        if !has_caller {
            self.deliver(&mut self.watches.lock());
        } else if let Some(waker) = waker {
            waker.wake();
        }
    }

    fn next_event(&self) -> Option<Event> {
        self.mail.lock().events.pop_front()
    }

    fn deliver(&self, watches: &mut VecDeque<Watch>) {
        while let Some(event) = self.next_event() {
            match event {
                Event::Start(started) => watches.push_back(Watch::start(&self.observers, started)),
                Event::End { at, result } => {
                    let mut watch = watches.pop_front().unwrap_or_default();
                    watch.count(*result.as_ref().unwrap_or(&0));
                    watch.end_at(at, &result);
                }
                Event::TransactionEnd(end) => {
                    self.observers.tell(|observer| observer.transaction_end(&end));
                }
            }
        }
    }
}

/// The connection's end of a relay. Statements must end in the order in which they start.
#[derive(Default)]
pub(crate) struct Reporter(Option<Arc<Relay>>);

/// The caller's end of a relay. Dropping it reports the statements under way as dropped.
pub(crate) struct Reports(Option<Arc<Relay>>);

#[inline]
pub(crate) fn relay(observers: &Arc<Observers>) -> (Reporter, Reports) {
    let relay = Relay::new(observers, true);
    (Reporter(relay.clone()), Reports(relay))
}

impl Reporter {
    /// For work that nobody waits for, such as the rollback of a dropped transaction.
    pub(crate) fn without_caller(observers: &Arc<Observers>) -> Self {
        Self(Relay::new(observers, false))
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

    #[inline]
    pub(crate) fn transaction_end(&self, end: impl FnOnce() -> TransactionEnd) {
        if let Some(relay) = &self.0 {
            relay.post(Event::TransactionEnd(end()));
        }
    }
}

impl Reports {
    /// Tells the observers what has happened, and has the task woken when there is more.
    #[inline]
    pub(crate) fn deliver(&self, cx: &Context<'_>) {
        if let Some(relay) = &self.0 {
            relay.mail.lock().waker = Some(cx.waker().clone());
            relay.deliver(&mut relay.watches.lock());
        }
    }

    /// Takes over the statement that started last. A stream knows better when it ends.
    pub(crate) fn take_watch(&self) -> Watch {
        let Some(relay) = &self.0 else { return Watch::default() };
        let mut watches = relay.watches.lock();
        relay.deliver(&mut watches);
        watches.back_mut().map(std::mem::take).unwrap_or_default()
    }
}

impl Drop for Reports {
    #[inline]
    fn drop(&mut self) {
        if let Some(relay) = &self.0 {
            let mut watches = relay.watches.lock();
            relay.mail.lock().has_caller = false;
            relay.deliver(&mut watches);
            // Blanks stay behind, for the ends that are yet to come.
            watches.iter_mut().for_each(|watch| *watch = Watch::default());
        }
    }
}
