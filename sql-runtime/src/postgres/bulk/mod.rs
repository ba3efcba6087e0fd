//! `insert_many` and COPY.

pub(super) mod copy;
pub(super) mod copy_format;
pub(super) mod insert;
