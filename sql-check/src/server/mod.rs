//! Asks the server about each draft, and decides which of its errors are certain.

pub mod ask;
pub mod gaps;
pub mod judge;
pub mod reads;
pub mod values;
