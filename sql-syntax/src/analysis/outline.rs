//! The one pass over a statement's tokens, which finds its clauses, nested statements and calls.
//!
//! There is no grammar here, only the keywords that start a clause. So an outline can be made of
//! invalid SQL, and its user must expect the server to refuse the statement.

use super::verb::Verb;
use crate::lexer::{Kind, Token};

/// A part of a statement that starts with a keyword.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Clause {
    /// Before any of the others, as in all of an `ALTER TABLE`.
    #[default]
    None,
    /// The list of a `WITH`.
    With,
    /// The select list.
    Select,
    /// `DISTINCT ON (…)`.
    DistinctOn,
    /// `FROM`, with its joins and their conditions.
    From,
    /// `WHERE`.
    Where,
    /// `GROUP BY`, or a window's `PARTITION BY`.
    GroupBy,
    /// `HAVING`.
    Having,
    /// `WINDOW`.
    Window,
    /// `ORDER BY`.
    OrderBy,
    /// `LIMIT`, `OFFSET`, `FETCH`, or `FOR UPDATE` and its kin.
    Limit,
    /// Behind a `UNION`, `INTERSECT` or `EXCEPT`.
    SetOperation,
    /// The table of a write, and the columns of an `INSERT`.
    Target,
    /// `VALUES`.
    Values,
    /// The assignments of an `UPDATE`.
    Set,
    /// `ON CONFLICT`, up to its `DO UPDATE`.
    OnConflict,
    /// `RETURNING`.
    Returning,
}

/// What is known at one token. Its numbers are indexes of tokens, unless they count something.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Context {
    pub(super) clause: Clause,
    pub(super) clause_start: usize,
    /// The start of the `SELECT` or `VALUES` that the clause belongs to.
    pub(super) query: usize,
    /// How many brackets are open in the clause, and the last of them.
    pub(super) depth: usize,
    pub(super) open: usize,
    /// The commas so far inside that bracket.
    pub(super) commas: usize,
    /// The first `=` since the clause's last comma.
    pub(super) equals: Option<usize>,
    /// A clause of an aggregate or a window, as in `FILTER (WHERE …)`, and the depth that it has.
    inner: Option<(Clause, usize)>,
    /// Whether the clause gives an `INSERT` its rows.
    pub(super) is_inserted: bool,
    /// Whether an `INSERT` has yet to be given its rows.
    awaits_rows: bool,
}

impl Context {
    /// The nearest clause, and how many brackets are open in it.
    pub(super) fn innermost(&self) -> (Clause, usize) {
        match self.inner {
            Some((clause, depth)) => (clause, self.depth - depth),
            None => (self.clause, self.depth),
        }
    }
}

/// The structure of a statement. Its numbers are indexes of tokens.
#[derive(Debug, Clone, Default)]
pub(super) struct Outline {
    /// One for each token. Only the questions about parameters need them, so a statement without
    /// any has none: it may be a migration's 100 MB.
    pub(super) contexts: Vec<Context>,
    /// The clauses that it has, each once.
    pub(super) clauses: Vec<Clause>,
    /// The nearest clause at its last token.
    pub(super) last_clause: Clause,
    /// Each query and write in it, itself included, and where that starts.
    pub(super) nested: Vec<(Verb, usize)>,
    /// The names that may be those of called functions.
    pub(super) calls: Vec<usize>,
    /// The `INTO` of a `SELECT … INTO`.
    pub(super) into: Option<usize>,
    /// The start of the statement that runs: 0, or the one behind an `EXPLAIN ANALYZE`.
    pub(super) executed: usize,
}

/// Words that are often followed by a parenthesis, and are no function of a user's.
const NOT_CALLS: &[&str] = &[
    "all", "and", "any", "array", "as", "by", "coalesce", "conflict", "exists", "filter", "from",
    "in", "join", "not", "on", "or", "over", "select", "using", "values", "where",
];

/// The tokens that come right before a name in a `WITH` list, including its `SEARCH` and `CYCLE`.
const BEFORE_NAME_IN_WITH: &[&str] = &["with", "recursive", ",", "by", "cycle", "set", "using"];

const WRITES: &[&str] = &["insert", "update", "delete", "merge"];
const ANALYZE: &[&str] = &["analyze", "analyse"];

impl Outline {
    pub(super) fn of(tokens: &[Token<'_>]) -> Self {
        let explained = explained(tokens);
        let is_run = tokens[..explained].iter().any(|option| option.is_any(ANALYZE));
        let mut reader = Reader {
            tokens,
            index: 0,
            explained,
            now: Context::default(),
            outer: Vec::new(),
            names: Vec::with_capacity(tokens.len()),
            outline: Self { executed: if is_run { explained } else { 0 }, ..Self::default() },
        };
        let has_parameter = tokens.iter().any(|token| token.kind == Kind::Parameter);
        while reader.index < tokens.len() {
            reader.read_token();
            if has_parameter {
                reader.outline.contexts.push(reader.now);
            }
        }
        Self { last_clause: reader.now.innermost().0, ..reader.outline }
    }
}

/// The start of the statement behind an `EXPLAIN` and its options, and 0 for any other.
fn explained(tokens: &[Token<'_>]) -> usize {
    match tokens {
        [explain, open, ..] if explain.is("explain") && open.is("(") => {
            closing(tokens, 1).map_or(0, |close| close + 1)
        }
        [explain, rest @ ..] if explain.is("explain") => {
            1 + rest.iter().take_while(|word| word.is_any(ANALYZE) || word.is("verbose")).count()
        }
        _ => 0,
    }
}

/// The index of the parenthesis that closes the one at `open`.
pub(super) fn closing(tokens: &[Token<'_>], open: usize) -> Option<usize> {
    let mut depth = 0_usize;
    for (index, token) in tokens.iter().enumerate().skip(open) {
        if token.is("(") {
            depth += 1;
        } else if token.is(")") {
            depth = depth.checked_sub(1)?;
            if depth == 0 {
                return Some(index);
            }
        }
    }
    None
}

struct Reader<'a> {
    tokens: &'a [Token<'a>],
    index: usize,
    explained: usize,
    now: Context,
    /// The context to go back to, for each open bracket.
    outer: Vec<Context>,
    /// For each token so far, whether it is a name, whatever keyword it looks like.
    names: Vec<bool>,
    outline: Outline,
}

impl Reader<'_> {
    fn read_token(&mut self) {
        let token = self.tokens[self.index];
        let is_name = self.is_name();
        match (token.kind, token.text) {
            (Kind::Symbol, "(" | "[") => self.open_bracket(),
            (Kind::Symbol, ")" | "]") => self.now = self.outer.pop().unwrap_or_default(),
            (Kind::Symbol, ";") => self.now = Context::default(),
            (Kind::Symbol, ",") => {
                self.now.commas += 1;
                self.now.equals = self.now.equals.filter(|_| self.now.depth > 0);
            }
            (Kind::Symbol, "=") if self.now.depth == 0 => {
                self.now.equals.get_or_insert(self.index);
            }
            (Kind::Word, _) if !is_name => self.read_keyword(&token),
            _ => {}
        }
        if self.is_call() {
            self.outline.calls.push(self.index);
        }
        if !self.outline.clauses.contains(&self.now.clause) {
            self.outline.clauses.push(self.now.clause);
        }
        self.names.push(is_name);
        self.index += 1;
    }

    /// Whether the token `back` places earlier is one of these keywords or symbols, and is not used
    /// as a name.
    fn follows(&self, back: usize, words: &[&str]) -> bool {
        self.index
            .checked_sub(back)
            .is_some_and(|at| self.tokens[at].is_any(words) && !self.names[at])
    }

    fn precedes(&self, ahead: usize, words: &[&str]) -> bool {
        self.tokens.get(self.index + ahead).is_some_and(|token| token.is_any(words))
    }

    fn is_in(&self, clause: Clause) -> bool {
        self.now.clause == clause && self.now.depth == 0
    }

    fn is_name(&self) -> bool {
        let token = self.tokens[self.index];
        if token.kind != Kind::Word {
            false
        } else if self.is_in(Clause::With) {
            let is_keyword =
                token.is("as") || (token.is("recursive") && self.follows(1, &["with"]));
            !is_keyword && self.follows(1, BEFORE_NAME_IN_WITH)
        } else {
            // Outside any clause, a query follows the `AS`, as in `CREATE TABLE t AS SELECT`.
            self.follows(1, &["."]) || (self.follows(1, &["as"]) && self.now.clause != Clause::None)
        }
    }

    fn is_call(&self) -> bool {
        let token = self.tokens[self.index];
        if !matches!(token.kind, Kind::Word | Kind::QuotedName) || !self.precedes(1, &["("]) {
            return false;
        }
        let has_schema = self.follows(1, &["."]);
        let is_table = self.follows(if has_schema { 3 } else { 1 }, &["into"])
            || (self.tokens[0].is("copy") && self.index == if has_schema { 3 } else { 1 })
            || (self.index == 0 && token.is("copy"));
        !is_table && (has_schema || !token.is_any(NOT_CALLS))
    }

    fn open_bracket(&mut self) {
        let holds_rows = self.now.awaits_rows
            && self.precedes(1, &["select", "values", "with", "("])
            && !self.follows(1, &["as", "materialized"]);
        self.outer.push(Context { awaits_rows: self.now.awaits_rows && !holds_rows, ..self.now });
        if self.follows(1, &["on"]) && self.follows(2, &["distinct"]) {
            self.begin(Clause::DistinctOn);
        } else {
            self.now =
                Context { depth: self.now.depth + 1, open: self.index, commas: 0, ..self.now };
        }
        self.now.awaits_rows = holds_rows;
    }

    fn begin(&mut self, clause: Clause) {
        self.now = Context {
            clause,
            clause_start: self.index,
            query: self.now.query,
            awaits_rows: self.now.awaits_rows,
            ..Context::default()
        };
    }

    fn begin_query(&mut self, verb: Verb, clause: Clause) {
        self.outline.nested.push((verb, self.index));
        self.begin(clause);
        self.now.query = self.index;
        self.now.is_inserted = std::mem::take(&mut self.now.awaits_rows);
    }

    fn begin_write(&mut self, token: &Token<'_>) {
        self.begin(Clause::Target);
        self.now.awaits_rows = token.is("insert");
    }

    fn read_keyword(&mut self, token: &Token<'_>) {
        if token.is("select") {
            self.begin_query(Verb::Select, Clause::Select);
        } else if token.is("values") && self.precedes(1, &["("]) {
            self.begin_query(Verb::Values, Clause::Values);
        } else if token.is("table") && (self.may_start_write() || self.follows(1, &["("])) {
            self.begin_query(Verb::Table, Clause::From);
        } else if token.is("with") && self.starts_with_list() {
            self.begin(Clause::With);
        } else if token.is_any(WRITES) && self.may_start_write() {
            self.outline.nested.push((Verb::of_word(token), self.index));
            self.begin_write(token);
        } else if self.starts_action(token) {
            self.begin_write(token);
        } else if token.is("into") {
            if self.now.clause == Clause::Select || !self.follows(1, &["insert", "merge"]) {
                self.outline.into.get_or_insert(self.index);
            }
        } else if token.is("distinct") && self.follows(1, &["select"]) {
            self.now.is_inserted = false;
        } else if let Some(clause) = self.clause_started_by(token) {
            if self.now.depth == 0 {
                self.begin(clause);
                self.now.awaits_rows = false;
            } else if matches!(clause, Clause::Where | Clause::GroupBy | Clause::OrderBy) {
                self.now.inner = Some((clause, self.now.depth));
            }
        }
    }

    /// Whether a write can start here. `INSERT` and the like are not reserved words, so only their
    /// position tells them from names.
    fn may_start_write(&self) -> bool {
        let is_body_in_with = self.now.clause == Clause::With
            && self.follows(1, &["("])
            && self.follows(2, &["as", "materialized"]);
        self.index == self.explained
            || self.follows(1, &[";"])
            || self.is_in(Clause::With)
            || is_body_in_with
            || (self.follows(1, &["("]) && self.follows(2, &["copy"]))
    }

    /// The `UPDATE` or `INSERT` of a `MERGE`, or of an `ON CONFLICT`.
    fn starts_action(&self, token: &Token<'_>) -> bool {
        let is_update = token.is("update") && self.precedes(1, &["set"]);
        let is_insert =
            token.is("insert") && self.precedes(1, &["(", "values", "default", "overriding"]);
        (is_update || is_insert) && self.now.depth == 0 && self.follows(1, &["then", "do"])
    }

    /// Whether this `WITH` starts a list of queries, unlike `WITH TIME ZONE`,
    /// `WITH ORDINALITY AS t` or `WITH CHECK (…)`.
    fn starts_with_list(&self) -> bool {
        self.index == self.explained
            || self.follows(1, &["(", ";"])
            || self.precedes(1, &["recursive"])
            || (self.precedes(2, &["("]) && !self.precedes(1, &["check", "("]))
            || (self.precedes(2, &["as"]) && self.precedes(3, &["(", "not", "materialized"]))
    }

    fn clause_started_by(&self, token: &Token<'_>) -> Option<Clause> {
        let is_in_target = self.is_in(Clause::Target);
        Some(match token.text.to_ascii_lowercase().as_str() {
            // Not that of `IS DISTINCT FROM`.
            "from" if !self.follows(1, &["distinct"]) => Clause::From,
            "using" if is_in_target => Clause::From,
            "where" => Clause::Where,
            "by" if self.follows(1, &["group", "partition"]) => Clause::GroupBy,
            "by" if self.follows(1, &["order"]) => Clause::OrderBy,
            "having" => Clause::Having,
            "window" => Clause::Window,
            "limit" | "offset" | "fetch" => Clause::Limit,
            "for" if self.precedes(1, &["update", "no", "share", "key", "read"]) => Clause::Limit,
            "union" | "intersect" | "except" => Clause::SetOperation,
            "set" if is_in_target && !self.now.awaits_rows => Clause::Set,
            "conflict" if self.follows(1, &["on"]) => Clause::OnConflict,
            "returning" => Clause::Returning,
            _ => return None,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lexer::significant;

    fn outline(sql: &str) -> Outline {
        Outline::of(&significant(sql).collect::<Vec<_>>())
    }

    #[test]
    fn nested_statements_are_told_from_names() {
        use Verb::{Delete, Insert, Merge, Select, Table, Update, Values};
        for (sql, expected) in [
            ("SELECT (update), f(a) delete, t.select FROM t FOR UPDATE", &[Select][..]),
            (
                "WITH delete AS (TABLE t), update (insert) AS (VALUES (1)) TABLE t",
                &[Table, Values, Table],
            ),
            ("WITH a AS NOT MATERIALIZED (UPDATE t SET a = 1) SELECT 1", &[Update, Select]),
            ("WITH recursive AS (DELETE FROM t) MERGE INTO t", &[Delete, Merge]),
            (
                "WITH RECURSIVE a AS (SELECT 1) CYCLE b SET update USING cycle DELETE FROM t",
                &[Select, Delete],
            ),
            (
                "EXPLAIN (COSTS OFF) INSERT INTO t SELECT 1 ON CONFLICT (a) DO UPDATE SET a = 1",
                &[Insert, Select],
            ),
            ("CREATE TABLE u AS WITH a AS (DELETE FROM t) SELECT 1", &[Delete, Select]),
            ("COPY (DELETE FROM t RETURNING a) TO STDOUT", &[Delete]),
        ] {
            let nested: Vec<_> = outline(sql).nested.into_iter().map(|(verb, _)| verb).collect();
            assert_eq!(nested, expected, "{sql}");
        }
    }

    #[test]
    fn the_last_token_is_in_the_nearest_clause() {
        for (sql, expected) in [
            ("SELECT a IS DISTINCT FROM b, extract(day FROM c), 1 AS where, d", Clause::Select),
            ("SELECT now()::timestamp WITH TIME ZONE", Clause::Select),
            ("SELECT count(*) FILTER (WHERE f(a", Clause::Where),
            ("SELECT array_agg(a ORDER BY b), c", Clause::Select),
            ("SELECT FROM f() WITH ORDINALITY AS t JOIN u ON t.limit", Clause::From),
            ("SELECT FROM t WHERE a IN (SELECT b FROM u) AND c", Clause::Where),
            ("WITH a AS (SELECT 1) SEARCH DEPTH FIRST BY b SET c", Clause::With),
            ("INSERT INTO t VALUES (1) ON CONFLICT (a) DO UPDATE SET a", Clause::Set),
            ("SELECT 1 ORDER BY a; ALTER TABLE t", Clause::None),
        ] {
            assert_eq!(outline(sql).last_clause, expected, "{sql}");
        }
    }
}
