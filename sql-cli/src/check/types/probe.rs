//! Questions for the compiler, and the code that asks them.
//!
//! A probe drops a reference to something. The compiler warns of that, and names the type. The
//! code is put into a copy of the file, and adds no line to it.

use std::cmp::Reverse;
use std::ops::Range;

use crate::check::source::Place;

/// The name of the value in [`Form::Around`].
pub const IT: &str = "__sqltag_it";

/// Names a probe: where it is put, and what it is about.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key([usize; 4]);

impl Key {
    pub fn new(anchor: &Place, subject: &Place) -> Self {
        Self([anchor.start, anchor.end, subject.start, subject.end])
    }

    pub fn anchor(&self) -> Place {
        self.0[0]..self.0[1]
    }
}

/// How a probe stands to its anchor. Each has the expression whose type is wanted.
#[derive(Clone)]
pub enum Form {
    /// Before an expression, in a branch that is never taken, so that it moves nothing.
    Beside(String),
    /// On the value of an expression, whose type may come from how it is used.
    Around(String),
    /// In a method of a type, after the item that defines it.
    InImpl { header: String, attributes: String, expression: String },
}

pub fn ask(number: usize, expression: &str) -> String {
    format!("::core::mem::drop(&([(); {number}], &({expression})));")
}

impl Form {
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

/// The text with its probes, which are numbered from 1. Each comes with the bytes of its anchor.
pub fn instrument(text: &str, probes: &[(Range<usize>, Form)]) -> String {
    let mut outermost_first: Vec<_> = probes.iter().zip(1..).collect();
    outermost_first.sort_by_key(|((anchor, _), _)| (anchor.start, Reverse(anchor.end)));
    let (mut openings, mut closings) = (Vec::new(), Vec::new());
    for ((anchor, form), number) in outermost_first {
        let (before, after) = form.code(number);
        openings.push((anchor.start, before));
        closings.push((anchor.end, after));
    }
    let mut insertions: Vec<_> = closings.into_iter().rev().chain(openings).collect();
    insertions.sort_by_key(|(at, _)| *at);
    let (mut out, mut copied) = (String::new(), 0);
    for (at, code) in insertions {
        out += &text[copied..at];
        out += &code;
        copied = at;
    }
    out + &text[copied..]
}

/// The number of a probe and the type that it has found, from the label of its warning.
pub fn answer(label: &str) -> Option<(usize, &str)> {
    let (_, rest) = label.split_once("`&([(); ")?;
    let (number, ty) = rest.strip_suffix(")`")?.split_once("], &")?;
    Some((number.parse().ok()?, ty))
}

/// What a probe whose answer we know must say.
pub const KNOWN_ANSWER: &str = "std::option::Option<(u8, [i64; 2], std::string::String)>";

/// The last line of a crate's root. It has the probe with the number 0, whose answer we know.
///
/// The compiler leaves out the path of a type whose name nothing else has, so each name gets a double.
pub fn epilogue<'a>(names: impl Iterator<Item = &'a str>) -> String {
    let doubles: String = names.map(|name| format!("struct {name};")).collect();
    let known = ask(0, "::core::option::Option::<(u8, [i64; 2], __std::string::String)>::None");
    format!(
        "\nconst _: () = {{ mod doubles {{ {doubles} }} extern crate std as __std; fn known() {{ {known} }} }};\n"
    )
}
