//! `generate GRAMMAR_JS FOLDER` writes what `tree-sitter generate` does. The command from npm is a
//! download from elsewhere, and the one from crates.io takes minutes to build.

use tree_sitter_generate::{OptLevel, generate_parser_in_directory};

/// The newest that needs no tree-sitter.json.
const ABI: usize = 14;

fn main() {
    let arguments: Vec<String> = std::env::args().collect();
    let (grammar, folder) = (Some(&arguments[1]), &arguments[2]);
    let level = OptLevel::default();
    generate_parser_in_directory(folder, Some(folder), grammar, ABI, None, None, true, level)
        .unwrap_or_else(|error| panic!("{error}"));
}
