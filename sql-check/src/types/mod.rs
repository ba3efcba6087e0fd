//! Rust's types, as the compiler has them, and what they are to the database.
//!
//! The scanner collects questions. The compiler answers them on a copy of the source, and the scanner
//! then goes over the source again with the answers.

pub mod compiler;
pub mod declared;
pub mod definitions;
pub mod derives;
pub mod known;
pub mod lookup;
pub mod probe;
pub mod questions;
pub mod read;
pub mod rust_type;
pub mod stored;
