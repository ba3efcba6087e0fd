//! A type as the compiler prints it.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

#[derive(Debug, PartialEq)]
pub struct Crate {
    pub name: String,
    pub root: PathBuf,
    /// The copy that it was compiled from, which tells its workspace.
    pub copy: PathBuf,
}

/// References are left out, since a value is the same behind one.
#[derive(Debug, Clone)]
pub struct RustType {
    /// Its path, [`TUPLE`] or [`SLICE`].
    pub path: String,
    pub arguments: Vec<RustType>,
    /// The crate whose compilation printed the type. Its own types are printed without a crate
    /// name.
    pub seen_in: Arc<Crate>,
}

pub const TUPLE: &str = "()";
pub const SLICE: &str = "[]";

/// The bytes of a text that stand outside of all brackets, and the brackets that open there.
fn outermost(text: &str) -> impl Iterator<Item = (usize, u8)> {
    let mut depth = 0_usize;
    text.bytes().enumerate().filter(move |&(at, byte)| {
        let was_outside = depth == 0;
        match byte {
            b'<' | b'(' | b'[' | b'{' => depth += 1,
            b'>' if text.as_bytes()[..at].ends_with(b"-") => {}
            b'>' | b')' | b']' | b'}' => depth = depth.saturating_sub(1),
            _ => {}
        }
        was_outside
    })
}

fn split(text: &str, separator: u8) -> Vec<&str> {
    let ends = outermost(text)
        .filter(|&(_, byte)| byte == separator)
        .map(|(at, _)| at)
        .chain([text.len()]);
    let mut start = 0;
    let parts = ends.map(|end| text[std::mem::replace(&mut start, end + 1)..end].trim());
    parts.filter(|part| !part.is_empty()).collect()
}

impl RustType {
    pub fn parse(text: &str, seen_in: &Arc<Crate>) -> Self {
        // Of `impl Future<Output = T> + Send`, the first trait and its `T` are kept.
        let text = split(text, b'+').first().copied().unwrap_or_default();
        if let Some(rest) =
            ["&", "mut ", "impl ", "Output = "].iter().find_map(|start| text.strip_prefix(start))
        {
            return Self::parse(rest, seen_in);
        }
        if let Some((_, rest)) = text.strip_prefix('\'').and_then(|rest| rest.split_once(' ')) {
            return Self::parse(rest, seen_in);
        }
        let last_opening = outermost(text).filter(|&(_, byte)| byte == b'<').last();
        let (path, arguments) = match (text.as_bytes(), last_opening) {
            ([b'(', .., b')'], _) => (TUPLE, split(&text[1..text.len() - 1], b',')),
            ([b'[', .., b']'], _) => {
                (SLICE, split(&text[1..text.len() - 1], b';').into_iter().take(1).collect())
            }
            ([.., b'>'], Some((at, _))) => {
                (&text[..at], split(&text[at + 1..text.len() - 1], b','))
            }
            _ => (text, Vec::new()),
        };
        let types = arguments.into_iter().filter(|argument| !argument.starts_with('\''));
        Self {
            path: path.into(),
            arguments: types.map(|it| Self::parse(it, seen_in)).collect(),
            seen_in: seen_in.clone(),
        }
    }

    pub fn name(&self) -> &str {
        self.path.rsplit("::").next().unwrap_or_default()
    }

    /// Whether it is this type of that crate, through whichever re-export. An empty crate means a primitive.
    pub fn is(&self, krate: &str, name: &str) -> bool {
        let is_crate =
            |part| part == krate || (krate == "std" && ["core", "alloc"].contains(&part));
        let is_time_of_std =
            krate == "time" && (self.path.starts_with("std::") || self.path.starts_with("core::"));
        self.name() == name
            && !is_time_of_std
            && (self.path == name && krate.is_empty() || self.path.split("::").any(is_crate))
    }

    /// Whether it is that type, or has it among its arguments at any depth.
    pub fn mentions(&self, krate: &str, name: &str) -> bool {
        self.is(krate, name) || self.arguments.iter().any(|it| it.mentions(krate, name))
    }

    /// What is inside, if it is this generic type of the standard library.
    pub fn inside(&self, name: &str) -> Option<&Self> {
        self.arguments.first().filter(|_| self.is("std", name))
    }

    /// Without the smart pointers around it.
    pub fn pointee(&self) -> &Self {
        ["Box", "Rc", "Arc", "Cow"]
            .iter()
            .find_map(|name| self.inside(name))
            .map_or(self, Self::pointee)
    }

    /// With the type parameters of `generic` replaced by the arguments of `actual`.
    pub fn substituted(&self, generic: &Self, actual: &Self) -> Self {
        let mut pairs = generic.arguments.iter().zip(&actual.arguments);
        if let Some((_, argument)) = pairs.find(|(parameter, _)| parameter.path == self.path) {
            return argument.clone();
        }
        let arguments = self.arguments.iter().map(|it| it.substituted(generic, actual)).collect();
        Self { arguments, ..self.clone() }
    }
}

/// Without paths.
impl fmt::Display for RustType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let arguments = self.arguments.iter().map(Self::to_string).collect::<Vec<_>>().join(", ");
        match &*self.path {
            TUPLE if self.arguments.len() == 1 => write!(f, "({arguments},)"),
            TUPLE => write!(f, "({arguments})"),
            SLICE => write!(f, "[{arguments}]"),
            "str" => f.write_str("&str"),
            _ if arguments.is_empty() => f.write_str(self.name()),
            _ => write!(f, "{}<{arguments}>", self.name()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_printed_type_is_read() {
        let krate =
            Arc::new(Crate { name: "app".into(), root: PathBuf::new(), copy: PathBuf::new() });
        for (printed, read) in [
            ("&'a mut std::option::Option<&[i32; 3]>", "Option<[i32]>"),
            (
                "impl std::future::Future<Output = Result<(u8,), sqltag::Error>> + Send",
                "Future<Result<(u8,), Error>>",
            ),
            ("<a::B<T> as C>::f::{closure#0}::Row<'_, fn(u8) -> u8, ()>", "Row<fn(u8) -> u8, ()>"),
            ("(", "("),
        ] {
            assert_eq!(RustType::parse(printed, &krate).to_string(), read);
        }
    }
}
