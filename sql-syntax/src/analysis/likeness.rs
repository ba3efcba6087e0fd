//! Which parameters stand in the same kind of place, as in the rows of a `VALUES` list.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use super::statement::Statement;
use crate::lexer::Kind;

/// How many tokens count on each side of a parameter.
const REACH: usize = 3;

impl Statement<'_> {
    /// For each parameter, a number that it shares with those that have the same words around
    /// them, and the same position in their calls and rows. Constants may differ.
    pub fn likenesses(&self) -> HashMap<usize, u64> {
        let mut all = HashMap::<usize, DefaultHasher>::new();
        // The first token of each open bracket, and its commas so far.
        let mut brackets: Vec<(usize, usize)> = Vec::new();
        for (index, token) in self.tokens.iter().enumerate() {
            match (token.text, brackets.last_mut()) {
                ("(" | "[", _) => brackets.push((index, 0)),
                (")" | "]", _) => drop(brackets.pop()),
                (",", Some((_, commas))) => *commas += 1,
                _ => {}
            }
            let Some(parameter) = token.parameter() else { continue };
            let hasher = all.entry(parameter).or_default();
            let depth = self.outline().contexts[index].depth;
            for &(open, commas) in brackets.iter().rev().take(depth) {
                // The items of a list are all of one type.
                let is_list = self.is(open, &["["]) || self.is_after(open, &["in"]);
                let name = self.tokens[..open].last().filter(|it| it.kind == Kind::Word);
                (name.map(|name| name.text), if is_list { 0 } else { commas }).hash(hasher);
            }
            for near in self.tokens[index.saturating_sub(REACH)..].iter().take(2 * REACH + 1) {
                let is_constant =
                    matches!(near.kind, Kind::String | Kind::Number | Kind::Parameter);
                (near.kind as u8, if is_constant { "" } else { near.text }).hash(hasher);
            }
        }
        all.into_iter().map(|(parameter, hasher)| (parameter, hasher.finish())).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::Statement;

    #[test]
    fn parameters_are_alike_down_a_column_and_not_along_a_row() {
        let rows = "(f('a', $1), f('a', $2)), (f('b', $3), f('b', $4)), (f('c', $5), g('c', $6))";
        let sql = format!("SELECT * FROM (VALUES (1, 2), {rows}, (1, 2)) AS t");
        let of = Statement::whole(&sql).likenesses();
        assert_eq!([of[&0], of[&1]], [of[&2], of[&3]]);
        assert_ne!(of[&0], of[&1]);
        assert_ne!(of[&3], of[&5]);
    }
}
