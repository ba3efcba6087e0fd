//! The SQL lexer that sqltag's macros, runtime and command line share.
//!
//! This crate is a part of `sqltag` and has no stable API of its own. It knows
//! where PostgreSQL's quotes, comments and statements end; it has no grammar.

mod analysis;
#[cfg(feature = "derive")]
pub mod derive;
mod encoding;
mod error;
mod folder;
mod lexer;
mod template;

pub use analysis::changes::{Changes, called_names, names_the_time};
pub use analysis::effect::Effect;
pub use analysis::parameters::{
    Misuse, compares_column, function_arguments, misuse, operands, parameters_near,
};
pub use analysis::places::{Place, column_of, places};
pub use analysis::script::{Piece, Pieces, pieces};
pub use analysis::split::{Statement, statements};
pub use encoding::{decode, decode_verbatim};
pub use error::{SyntaxError, char_to_byte, line_and_column};
pub use folder::{is_migration_text, migration_files};
pub use lexer::{Kind, Lexer, Token, may_fuse, significant};
pub use template::{Hole, Part, Template};
