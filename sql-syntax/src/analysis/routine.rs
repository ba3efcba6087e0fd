//! What the body of a function says.

use std::collections::BTreeSet;

use super::statement::Statement;

/// The words that a statement of PL/pgSQL may follow.
const BEFORE_STATEMENT: &[&str] = &[";", "begin", "then", "else", "loop"];

/// The words that a list of variables to assign may follow.
const BEFORE_TARGETS: &[&str] = &["into", "strict", "for", "foreach"];

impl Statement<'_> {
    /// For the body of a trigger in PL/pgSQL, the columns of `NEW` that it may assign. `None` if it
    /// may replace the whole row.
    pub fn assigned_columns(&self) -> Option<BTreeSet<String>> {
        let mut columns = BTreeSet::new();
        for (at, token) in self.tokens.iter().enumerate() {
            if token.is("return") && !(self.is(at + 1, &["new", "null"]) && self.is(at + 2, &[";"]))
            {
                return None;
            }
            if token.names("new") && self.may_be_assigned(at) {
                columns.insert(self.path(at).into_iter().nth(1)?);
            }
        }
        Some(columns)
    }

    /// For the body of a function in PL/pgSQL, whether it has a `RETURN NULL`.
    pub fn returns_null(&self) -> bool {
        self.has_pair("return", "null")
    }

    fn may_be_assigned(&self, at: usize) -> bool {
        // The function's name may stand in front.
        let start = if self.is_after(at, &["."]) { at.saturating_sub(2) } else { at };
        let before = |words| self.tokens[..start].iter().rposition(|token| token.is_any(words));
        let statement = before(BEFORE_STATEMENT).map_or(0, |end| end + 1);
        let is_in_targets = before(BEFORE_TARGETS).is_some_and(|keyword| {
            let mut earlier = self.tokens[keyword + 1..start].split(|token| token.is(","));
            earlier.next_back().is_some_and(<[_]>::is_empty)
                && earlier.all(|target| target.iter().all(|it| it.name().is_some() || it.is(".")))
                && keyword >= statement
        });
        // A procedure may assign its arguments. A `CASE` among them has a `THEN` of its own.
        let last_end = before(&[";"]).map_or(0, |end| end + 1);
        let is_output = self.tokens[last_end..start].iter().any(|it| it.is_any(&["call", "get"]));
        statement == start || is_in_targets || is_output
    }

    /// For the body of any function, the names that may stand in a condition of its queries.
    pub fn tested_names(&self) -> BTreeSet<String> {
        let statements = self.tokens.split(|token| token.is(";"));
        let conditions = statements.flat_map(|tokens| {
            tokens.iter().skip_while(|it| !it.is_any(&["where", "on", "having", "coalesce", "if"]))
        });
        conditions.filter_map(|token| token.name()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_trigger_assigns_what_its_body_names() {
        for (body, expected) in [
            ("NEW.a := NEW.b; new.\"C\" = 1", Some("C a")),
            ("IF NEW.a = 1 THEN NEW.b[1] = 2; ELSE f.NEW.c.x := 3; END IF", Some("b c")),
            ("SELECT NEW.x, 2 INTO STRICT NEW.a, NEW.b FROM t WHERE t.y = NEW.y", Some("a b")),
            ("INSERT INTO log (a, b) VALUES (NEW.a, NEW.b)", Some("")),
            ("INSERT INTO log SELECT NEW.*; PERFORM f(NEW)", Some("")),
            (
                "CALL p(CASE WHEN true THEN 1 END, NEW.a); GET DIAGNOSTICS NEW.b = ROW_COUNT",
                Some("a b"),
            ),
            ("FOR NEW.a IN SELECT 1 LOOP END LOOP -- NEW.b := 1\n", Some("a")),
            ("IF true THEN RETURN NULL; END IF", Some("")),
            ("NEW := jsonb_populate_record(NEW, '{}')", None),
            ("EXECUTE 'SELECT 1' INTO NEW", None),
            ("DECLARE r ALIAS FOR NEW; BEGIN r.a := 1; END", None),
            ("IF true THEN RETURN OLD; END IF", None),
            ("RETURN NEW #= 'a=>1'", None),
        ] {
            let text = format!("BEGIN {body}; RETURN NEW; END");
            let found = Statement::whole(&text).assigned_columns();
            assert_eq!(found.map(|it| Vec::from_iter(it).join(" ")).as_deref(), expected, "{body}");
        }
    }
}
