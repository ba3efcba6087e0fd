//! Finds the variables in the text of a hole.

use std::ops::Range;

use proc_macro2::{TokenStream, TokenTree};

const PRIMITIVE_TYPES: [&str; 17] = [
    "bool", "char", "str", "f32", "f64", "i8", "i16", "i32", "i64", "i128", "isize", "u8", "u16",
    "u32", "u64", "u128", "usize",
];

/// Where `hole` names a variable, a constant or a function, in order and without any `r#`.
///
/// A name that the hole binds itself, such as a closure's parameter, counts too. Renaming that
/// along with an outer variable changes nothing, while a missed name might find another variable.
pub(super) fn variables(hole: &str) -> Vec<Range<usize>> {
    let mut found = Vec::new();
    let mut at = 0;
    for word in words(hole.parse().unwrap_or_default()) {
        // Tokens that a macro has parsed do not know their places.
        let spelled = word.to_string();
        let Some(start) = find_next(hole, at, &spelled) else { break };
        at = start + spelled.len();
        let (before, after) = (hole[..start].trim_end(), hole[at..].trim_start());
        match word {
            TokenTree::Ident(_) if is_variable(before, &spelled, after) => {
                found.push(at - spelled.trim_start_matches("r#").len()..at);
            }
            TokenTree::Literal(_) if before.ends_with("!(") => {
                let inner = captured(&spelled).into_iter();
                found.extend(inner.map(|name| start + name.start..start + name.end));
            }
            _ => {}
        }
    }
    found
}

/// The names and the literals, at any depth.
fn words(tokens: TokenStream) -> Vec<TokenTree> {
    let of_tree = |tree| match tree {
        TokenTree::Group(group) => words(group.stream()),
        TokenTree::Punct(_) => Vec::new(),
        word => vec![word],
    };
    tokens.into_iter().flat_map(of_tree).collect()
}

/// Where the next word starts. Before it are only punctuation and comments.
fn find_next(hole: &str, mut at: usize, word: &str) -> Option<usize> {
    while !hole[at..].starts_with(word) {
        let rest = &hole[at..];
        at += match rest.get(..2) {
            Some("/*") => rest[2..].find("*/")? + 4,
            Some("//") => rest.find('\n')?,
            _ => rest.chars().next()?.len_utf8(),
        };
    }
    Some(at)
}

pub(super) fn in_name(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_' || !character.is_ascii()
}

fn is_variable(before: &str, name: &str, after: &str) -> bool {
    let is_member = before.ends_with('.') && !before.ends_with("..");
    let is_in_path = before.ends_with("::") || after.starts_with("::");
    let may_be_parameter = before.contains('|') && !before.ends_with('{');
    let is_field = before.ends_with(['{', ',']) && after.starts_with(':') && !may_be_parameter;
    let is_label = is_field || before.ends_with('\'');
    let is_macro = after.starts_with('!') && !after.starts_with("!=");
    let is_type = PRIMITIVE_TYPES.contains(&name)
        || name.starts_with(char::is_uppercase) && name.contains(char::is_lowercase);
    let is_keyword = name != "self" && syn::parse_str::<syn::Ident>(name).is_err();
    !(is_member || is_in_path || is_label || is_macro || is_type || is_keyword)
}

/// The names that open a `{…}` in the literal of a macro, as in `format!("%{word}%")`.
fn captured(literal: &str) -> Vec<Range<usize>> {
    let text = literal.replace("{{", "  ").replace("\\u{", "   ");
    let name_after = |(brace, _): (usize, &str)| {
        let rest = text[brace + 1..].trim_start_matches("..");
        let after = rest.trim_start_matches(in_name);
        let name = text.len() - rest.len()..text.len() - after.len();
        let is_path = after.starts_with("::");
        (!is_path && is_variable("", &text[name.clone()], "")).then_some(name)
    };
    text.match_indices('{').filter_map(name_after).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_what_a_scope_resolves_is_a_variable() {
        for (hole, expected) in [
            ("..self.user.id", "self"),
            ("ids[from..to].len() as i64", "ids from to"),
            ("fragment::ident(r#type)", "type"),
            ("if a != MAX { Some(b) } else { None }", "a MAX b"),
            ("Point { x: größe, y: f('x', \"y\") }", "größe f"),
            ("text.parse::<Vec<u8>>()", "text"),
            (r#"format!("{{a}} {b:?} \u{e9} {} {0}", c)"#, "b c"),
            (r#"sql!("{..a} {b.c} {d::e()}")"#, "a b"),
            ("|a: u8, b: u8| /* a */ { let c: u8 = a; c } // b", "a b c a c"),
            ("f(", ""),
        ] {
            let found: Vec<_> = super::variables(hole).into_iter().map(|at| &hole[at]).collect();
            assert_eq!(found.join(" "), expected, "{hole}");
        }
    }
}
