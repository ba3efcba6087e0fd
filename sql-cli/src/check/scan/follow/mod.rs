//! Follows the fragments of a query through functions, changing variables and lists, for `--types`.

mod changes;
pub mod functions;
pub mod gaps;
mod inline;
mod lists;
mod rows;

use self::functions::Functions;
pub(super) use self::inline::Frame;
use crate::check::types::Types;

/// Among the inputs of a condition, it says that the program may never take some arm: a loop may
/// always run, and a function's argument may be a constant.
pub(super) const MAY_BE_DECIDED: &str = "#decided";

/// What the scanner follows fragments by.
#[derive(Clone, Copy)]
pub struct Guide<'a> {
    pub functions: &'a Functions<'a>,
    /// Empty on the first pass, which collects the questions for the compiler.
    pub types: &'a Types,
}
