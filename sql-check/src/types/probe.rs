//! Questions for the compiler, and the code that asks them.
//!
//! A probe drops a reference to something. The compiler warns of that, and names the type. The
//! code is put into a copy of the file, and adds no line to it.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::source::files;
use crate::source::sources::Location;

/// The name of the value in [`Placement::Around`].
pub const IT: &str = "__sqltag_it";

/// Names a probe: where it is put, and what it is about.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key([usize; 4]);

impl Key {
    pub fn new(anchor: &Location, subject: &Location) -> Self {
        Self([anchor.start, anchor.end, subject.start, subject.end])
    }

    pub fn anchor(&self) -> Location {
        self.0[0]..self.0[1]
    }
}

/// How a probe stands to its anchor. Each has the expression whose type is wanted.
#[derive(Clone)]
pub enum Placement {
    /// Before an expression, in a branch that is never taken, so that it moves nothing.
    Beside(String),
    /// On the value of an expression, whose type may come from how it is used.
    Around(String),
    /// As a statement behind the brace that opens a function's body.
    After(String),
    /// In a method of a type, after the item that defines it.
    InImpl { header: String, attributes: String, expression: String },
}

pub fn ask(number: usize, expression: &str) -> String {
    format!("::core::mem::drop(&([(); {number}], &({expression})));")
}

impl Placement {
    fn code(&self, number: usize) -> (String, String) {
        let unreached =
            |expression| format!("if false {{ {} loop {{}} }}", ask(number, expression));
        // A block around the anchor would end the life of its temporaries. A tuple and a `match` do not.
        let (before, after) = match self {
            Self::Beside(expression) => (format!("({}, ", unreached(expression)), ").1 ".into()),
            Self::Around(expression) => (
                "(match (".into(),
                format!(") {{ {IT} => {{ {} {IT} }} }})", unreached(expression)),
            ),
            Self::After(expression) => (String::new(), unreached(expression)),
            Self::InImpl { header, attributes, expression } => {
                let body = ask(number, expression);
                (
                    String::new(),
                    format!(" {header} {{ {attributes} fn __sqltag_{number}() {{ {body} }} }}"),
                )
            }
        };
        (before.replace('\n', " "), after.replace('\n', " "))
    }
}

#[derive(Clone)]
pub struct Probe {
    pub key: Key,
    /// The bytes of the file that it is put at.
    pub anchor: Range<usize>,
    pub form: Placement,
}

/// By the real path of each file, its probes, which are numbered from 1.
pub type ProbesByFile = BTreeMap<PathBuf, Vec<Probe>>;

/// The edits that put the probes into a file, and behind them its [`epilogue`].
pub fn edits(file: &Path, text: &str, probes: &[Probe]) -> Vec<(Range<usize>, String)> {
    let mut outermost_first: Vec<_> = probes.iter().zip(1..).collect();
    outermost_first.sort_by_key(|(probe, _)| (probe.anchor.start, Reverse(probe.anchor.end)));
    let (mut openings, mut closings) = (Vec::new(), Vec::new());
    for (Probe { anchor, form, .. }, number) in outermost_first {
        let (before, after) = form.code(number);
        openings.push((anchor.start, before));
        closings.push((anchor.end, after));
    }
    let insertions =
        closings.into_iter().rev().chain(openings).chain([(text.len(), epilogue(file))]);
    insertions.map(|(at, code)| (at..at, code)).collect()
}

/// Edits that start at the same byte keep their order.
pub fn edited(text: &str, mut edits: Vec<(Range<usize>, String)>) -> String {
    edits.sort_by_key(|(bytes, _)| bytes.start);
    let (mut out, mut copied) = (String::new(), 0);
    for (bytes, code) in edits {
        out += text.get(copied..bytes.start).unwrap_or_default();
        out += &code;
        copied = copied.max(bytes.end);
    }
    out + &text[copied..]
}

/// The number of a probe and the type that it has found, from the label of its warning.
pub fn answer(label: &str) -> Option<(usize, &str)> {
    let (_, rest) = label.split_once("`&([(); ")?;
    let (number, ty) = rest.strip_suffix(")`")?.split_once("], &")?;
    Some((number.parse().ok()?, ty))
}

/// Whether `ty` is the expected answer of the [`epilogue`]'s probe. The path varies by crate
/// (`core` without `std`), but there must be one.
pub fn is_known_answer(ty: &str) -> bool {
    ty.ends_with("::Option<(u8, [i64; 2])>")
}

/// The name of an environment variable that the copy of this file reads. The compiler lists it
/// among a crate's inputs only if it compiled the file's probes: not if a `cfg` leaves the file
/// out, or it is included as text.
pub fn marker(file: &Path) -> String {
    format!("SQLTAG_COMPILED_{}", files::hash(file))
}

/// The last line of a file with probes. It has the [`marker`], and the probe with the number 0, whose
/// answer we know.
fn epilogue(file: &Path) -> String {
    let marker = format!("let _ = ::core::option_env!({:?});", marker(file));
    let known = ask(0, "::core::option::Option::<(u8, [i64; 2])>::None");
    format!("\nconst _: () = {{ fn known() {{ {marker} {known} }} }};\n")
}

/// The last line of a crate's root, which declares a dummy type for each name. The compiler prints
/// a type's path only if its name is ambiguous.
pub fn dummy_types<'a>(names: impl Iterator<Item = &'a str>) -> String {
    // A name from another crate may be a keyword in this one's edition.
    let names = BTreeSet::from_iter(names.map(|name| name.trim_start_matches("r#")));
    let structs: String = names.iter().map(|name| format!("struct r#{name};")).collect();
    format!("\nconst _: () = {{ mod doubles {{ {structs} }} }};\n")
}
