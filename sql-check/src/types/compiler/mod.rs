//! Has cargo check a copy of the source, with the probes in it.

pub mod answers;
pub mod cargo;
pub mod copy;
pub mod features;
pub mod inputs;
pub mod job;
pub mod own_folder;
pub mod plan;
pub mod workspace;
pub mod wrapper;
