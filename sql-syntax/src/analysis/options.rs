//! The options of `SET`, and of the statements that concern a transaction.

use super::outline::closing;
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

    /// Whether it ends a transaction and begins the next, as `COMMIT AND CHAIN` does.
    pub fn chains(&self) -> bool {
        matches!(self.verb(), Verb::Commit | Verb::Rollback) && self.has_pair("and", "chain")
    }

    /// Whether the server refuses it in a transaction, as it does `VACUUM` and all that is done
    /// `CONCURRENTLY`.
    pub fn refuses_transaction(&self) -> bool {
        let is_concurrent = || self.tokens.iter().any(|token| token.is("concurrently"));
        match self.verb() {
            Verb::Vacuum => true,
            Verb::Create | Verb::Drop => {
                self.is(1, &["database", "tablespace", "subscription"]) || is_concurrent()
            }
            Verb::Alter => self.is(1, &["system"]) || is_concurrent(),
            Verb::Reindex => {
                let kind = closing(&self.tokens, 1).filter(|_| self.is(1, &["("])).unwrap_or(0) + 1;
                self.is(kind, &["schema", "database", "system"]) || is_concurrent()
            }
            _ => false,
        }
    }

    /// Its text with spaces for the `CONCURRENTLY` of a `CREATE INDEX` or a `DROP INDEX`, which then
    /// has the same result in a transaction.
    pub fn without_concurrently(&self) -> Option<String> {
        let keyword = self.skip(1, &["unique"]);
        let is_index =
            matches!(self.verb(), Verb::Create | Verb::Drop) && self.is(keyword, &["index"]);
        let word =
            self.tokens.get(keyword + 1).filter(|word| is_index && word.is("concurrently"))?;
        let mut text = self.text.to_owned();
        text.replace_range(
            word.start - self.start..word.end() - self.start,
            &" ".repeat(word.text.len()),
        );
        Some(text)
    }

    /// The index of the name in a `SET`.
    fn setting(&self) -> Option<usize> {
        (self.verb() == Verb::Set).then(|| self.skip(1, &["local", "session"]))
    }
}
