//! The options of `SET`, and of the statements that concern a transaction.

use super::statement::Statement;
use super::verb::Verb;

impl Statement<'_> {
    /// The value of a `SET client_encoding` or `SET NAMES`, without its quotes.
    pub fn client_encoding(&self) -> Option<&str> {
        let name = self.setting()?;
        if !self.is(name, &["names"]) && !self.sets("client_encoding") {
            return None;
        }
        let value = self.tokens.get(self.skip(name + 1, &["to", "="]))?;
        (!value.is_any(&["default", ".", "from"])).then(|| value.text.trim_matches(['\'', '"']))
    }

    /// Whether it is a `SET` of this setting.
    pub fn sets(&self, name: &str) -> bool {
        self.setting().and_then(|at| self.tokens.get(at)).is_some_and(|token| token.names(name))
    }

    /// Whether it is this `BEGIN` or `COMMIT`, with no option.
    pub fn is_bare(&self, verb: Verb) -> bool {
        self.verb() == verb && self.skip(1, &["work", "transaction"]) == self.tokens.len()
    }

    /// Whether it is a `VACUUM`, or done `CONCURRENTLY`, which the server refuses in a transaction.
    pub fn refuses_transaction(&self) -> bool {
        match self.verb() {
            Verb::Vacuum => true,
            Verb::Create | Verb::Drop | Verb::Reindex | Verb::Alter => {
                self.tokens.iter().any(|token| token.is("concurrently"))
            }
            _ => false,
        }
    }

    /// The index of the name in a `SET`.
    fn setting(&self) -> Option<usize> {
        (self.verb() == Verb::Set).then(|| self.skip(1, &["local", "session"]))
    }
}
