//! The SQL lexer and analysis that sqltag's macros, runtime and command line share.
//!
//! This crate is a part of `sqltag` and has no stable API of its own. It knows
//! where PostgreSQL's quotes, comments and statements end, and which keywords
//! start a clause. It has no grammar.

mod analysis;
#[cfg(feature = "derive")]
pub mod derive;
mod encoding;
mod error;
mod folder;
mod lexer;
mod literal;
mod template;

pub use analysis::effect::{Changes, Effect};
pub use analysis::fragment::Expected;
pub use analysis::misuse::Misuse;
pub use analysis::objects::{CreatedIndex, ListedTables, mentions};
pub use analysis::outline::Clause;
pub use analysis::places::Place;
pub use analysis::reach::Reach;
pub use analysis::script::{Piece, Pieces, pieces};
pub use analysis::split::{first_statement, statements};
pub use analysis::statement::Statement;
pub use analysis::verb::{Verb, first_word};
pub use encoding::{decode, decode_verbatim};
pub use error::{SyntaxError, char_to_byte, line_and_column};
pub use folder::{TOOL_FILE, is_migration_text, migration_files};
pub use lexer::{Kind, Lexer, Token, may_fuse};
pub use literal::literal_locations;
pub use template::{Hole, Part, Template};
