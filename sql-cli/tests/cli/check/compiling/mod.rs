//! How `sqltag check --types` has cargo check a copy of the source. No server version bears on it.

mod as_a_test;
mod at_once;
mod cargo;
mod folders;
mod layouts;
