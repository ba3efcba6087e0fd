//! Where futures run, whatever becomes of a caller's runtime. It knows nothing of PostgreSQL.

pub(crate) mod alarm;
pub(crate) mod background;
mod fault;
pub(crate) mod pair;
pub(crate) mod socket;
