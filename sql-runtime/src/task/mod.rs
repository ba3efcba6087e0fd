//! Where futures run, whatever becomes of a caller's runtime. It knows nothing of PostgreSQL.

mod alarm;
mod hosted;
mod pair;
mod socket;
mod threads;
mod turns;

/// What `turns` is built on. Its model test puts loom's in their place.
mod sync {
    pub(super) use parking_lot::{Mutex, MutexGuard};
}

pub(crate) use self::alarm::Alarm;
pub(crate) use self::hosted::Hosted;
pub(crate) use self::pair::{TICK, Task};
pub(crate) use self::socket::{Movable, MovableSocket};
pub(crate) use self::threads::{Threads, sleep, timeout};
