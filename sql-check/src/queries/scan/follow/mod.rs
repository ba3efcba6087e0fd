//! Follows the fragments of a query through functions, changing variables and lists, for `--types`.

mod changes;
pub(super) mod generics;
mod inline;
mod lists;
mod rows;
