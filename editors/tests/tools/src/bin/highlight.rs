//! `highlight RUNTIME...` colours Rust with tree-house, the highlighter of Helix.
//!
//! It reads sources with a NUL between them. For each it prints a line with the innermost capture of
//! each byte, or `-`. As in Helix, a file comes from the first runtime folder that has it.

use std::path::PathBuf;
use std::time::Duration;
use std::{env, fs, io};

use tree_house::highlighter::{Highlight, Highlighter};
use tree_house::tree_sitter::Grammar;
use tree_house::{InjectionLanguageMarker, Language, LanguageConfig, LanguageLoader, Syntax};

/// Each language with its grammar.
const LANGUAGES: [(&str, &str); 5] = [
    ("rust", "rust"),
    ("rust-format-args-macro", "rust"),
    ("rust-format-args", "rust-format-args"),
    ("sqltag-arguments", "rust"),
    ("sqltag", "sqltag"),
];

#[derive(Default)]
struct Runtime {
    languages: Vec<(&'static str, LanguageConfig)>,
    captures: Vec<String>,
}

impl Runtime {
    fn load(folders: &[PathBuf]) -> Self {
        let find = |file: String| folders.iter().map(|at| at.join(&file)).find(|at| at.exists());
        let mut runtime = Self::default();
        for (name, grammar) in LANGUAGES {
            let Some(library) = find(format!("grammars/{grammar}.so")) else { continue };
            // SAFETY: what a runtime folder has under this name is a tree-sitter grammar.
            let grammar = unsafe { Grammar::new(grammar, &library) }.unwrap();
            let [highlights, injections, locals] =
                ["highlights", "injections", "locals"].map(|kind| {
                    tree_house::read_query(name, |language| {
                        let file = find(format!("queries/{language}/{kind}.scm"));
                        file.map(|file| fs::read_to_string(file).unwrap()).unwrap_or_default()
                    })
                });
            let config = LanguageConfig::new(grammar, &highlights, &injections, &locals)
                .unwrap_or_else(|error| panic!("{name}: {error}"));
            config.configure(|capture| {
                runtime.captures.push(capture.to_owned());
                Some(Highlight::new(runtime.captures.len() as u32 - 1))
            });
            runtime.languages.push((name, config));
        }
        runtime
    }

    fn captures_of(&self, source: &str) -> Vec<&str> {
        let rope = ropey::Rope::from_str(source);
        let (text, rust) = (rope.slice(..), Language::new(0));
        let syntax = Syntax::new(text, rust, Duration::from_secs(60), self).unwrap();
        let mut highlighter = Highlighter::new(&syntax, text, self, ..);
        let mut captures = Vec::new();
        for byte in 0..source.len() as u32 {
            while highlighter.next_event_offset() <= byte {
                highlighter.advance();
            }
            let innermost = highlighter.active_highlights().next_back();
            captures.push(innermost.map_or("-", |highlight| &self.captures[highlight.idx()]));
        }
        captures
    }
}

impl LanguageLoader for Runtime {
    fn language_for_marker(&self, marker: InjectionLanguageMarker) -> Option<Language> {
        let InjectionLanguageMarker::Name(wanted) = marker else { return None };
        let index = self.languages.iter().position(|(name, _)| *name == wanted)?;
        Some(Language::new(index as u32))
    }

    fn get_config(&self, language: Language) -> Option<&LanguageConfig> {
        Some(&self.languages[language.idx()].1)
    }
}

fn main() {
    let folders: Vec<PathBuf> = env::args().skip(1).map(PathBuf::from).collect();
    let runtime = Runtime::load(&folders);
    for source in io::read_to_string(io::stdin()).unwrap().split('\0') {
        println!("{}", runtime.captures_of(source).join(" "));
    }
}
