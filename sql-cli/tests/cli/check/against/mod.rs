//! `check --against`.

mod old_program;
mod repository;
mod truth;
