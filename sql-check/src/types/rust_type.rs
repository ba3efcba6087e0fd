//! A type as the compiler prints it.

use std::collections::HashMap;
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
    /// Whether it stands for a type that is not known: a type parameter, or an `impl Trait`.
    pub is_open: bool,
}

/// What a call gives for each type parameter. `None` if its types disagree.
#[derive(Default)]
pub struct TypeArguments(HashMap<String, Option<RustType>>);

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
            ["&", "mut ", "Output = ", "Item = "].iter().find_map(|start| text.strip_prefix(start))
        {
            return Self::parse(rest, seen_in);
        }
        if let Some(rest) = ["impl ", "dyn "].iter().find_map(|start| text.strip_prefix(start)) {
            return Self { is_open: true, ..Self::parse(rest, seen_in) };
        }
        if let Some(rest) = text.strip_prefix("(dyn ").and_then(|rest| rest.strip_suffix(')')) {
            return Self { is_open: true, ..Self::parse(rest, seen_in) };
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
            is_open: path.starts_with('<') && !path.contains('{'),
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

    /// With each type parameter replaced by its argument, or else marked as open.
    pub fn filled(
        &self,
        given: Option<&TypeArguments>,
        is_parameter: &dyn Fn(&str) -> bool,
    ) -> Self {
        let is_open = self.is_open || is_parameter(&self.path);
        if is_open && let Some(Some(argument)) = given.and_then(|it| it.0.get(&self.path)) {
            return argument.clone();
        }
        let arguments = self.arguments.iter().map(|it| it.filled(given, is_parameter)).collect();
        Self { path: self.path.clone(), arguments, seen_in: self.seen_in.clone(), is_open }
    }

    /// With the type parameters of `generic` replaced by the arguments of `actual`.
    pub fn substituted(&self, generic: &Self, actual: &Self) -> Self {
        let mut given = TypeArguments::default();
        for (parameter, argument) in generic.arguments.iter().zip(&actual.arguments) {
            given.set(&parameter.path, argument);
        }
        self.filled(Some(&given), &|name| given.0.contains_key(name))
    }

    /// What a future gives, or what a stream or an iterator yields.
    fn yielded(&self) -> &Self {
        const CARRIERS: [&str; 5] = ["Future", "Stream", "Iterator", "Pin", "Box"];
        let inner = self.arguments.first().filter(|_| CARRIERS.contains(&self.name()));
        inner.map_or(self, Self::yielded)
    }
}

impl TypeArguments {
    pub fn set(&mut self, parameter: &str, argument: &RustType) {
        self.0.insert(parameter.into(), Some(argument.clone()));
    }

    /// Takes what `actual` has in the place of each parameter of `declared`. Returns whether the two
    /// are alike otherwise.
    pub fn learn(
        &mut self,
        declared: &RustType,
        actual: &RustType,
        is_parameter: &dyn Fn(&str) -> bool,
    ) -> bool {
        let (declared, actual) = (declared.yielded(), actual.yielded());
        if is_parameter(&declared.path) || (declared.is_open && declared.arguments.is_empty()) {
            let known = self.0.entry(declared.path.clone()).or_insert(Some(actual.clone()));
            known.take_if(|it| it.pointee().to_string() != actual.pointee().to_string());
            return true;
        }
        // An argument may be coerced: from a smart pointer, or from a `Vec` to a slice.
        let actual = if declared.name() == actual.name() { actual } else { actual.pointee() };
        let is_slice = declared.path == SLICE && actual.inside("Vec").is_some();
        let mut pairs = declared.arguments.iter().zip(&actual.arguments);
        actual.is_open && declared.path == TUPLE
            || ((declared.name() == actual.name() || is_slice)
                && pairs.all(|(declared, actual)| self.learn(declared, actual, is_parameter)))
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
