//! Asks the server about each draft, and decides which of its errors are certain.

pub mod ask;
mod fixes;
pub mod found;
pub mod gaps;
pub mod indexes;
pub mod judge;
pub mod offers;
pub mod reads;
pub mod values;
pub mod way;
pub mod writes;
