// The literal of a `sql!`, quotes included, cut into the tokens of sql-syntax/src/lexer.rs.
//
// It knows no statements. A grammar that does loses keywords in a fragment such as `WHERE a = {a}`,
// and wherever a hole stands for a clause.
//
// `scripts/test-highlighting --generate` writes src/ from this file.

const { keywords, types } = require("./words.js");

// How each kind of Rust literal ends, and how it spells the characters that matter to SQL.
const raw = (open, close) => ({ open, close, quote: '"', apostrophe: "'", backslash: "\\" });
const literals = {
  plain: {
    open: '"',
    close: '"',
    quote: '\\"',
    apostrophe: choice("'", "\\'"),
    backslash: "\\\\",
    hasEscapes: true,
  },
  raw0: { ...raw('r"', '"'), quote: null },
  raw1: raw('r#"', '"#'),
  raw2: raw('r##"', '"##'),
  raw3: raw(/r###+"/, /"###+/),
};

// A mark wins over text or an escape that starts at the same place.
const mark = (...rules) => token(prec(1, seq(...rules)));
const anyCase = (words) => token(choice(...words.map((word) => new RegExp(word, "i"))));

function rulesOf(kind, { open, close, quote, apostrophe, backslash, hasEscapes }) {
  const name = (rule) => `_${kind}_${rule}`;
  const own = (rule) => sym(name(rule));
  const ownAs = (rule, node) => alias(own(rule), sym(node));
  const escapes = hasEscapes ? [sym("escape")] : [];
  const text = (...more) => choice(sym("_character"), ...escapes, ...more);

  // What is half typed ends with the literal.
  const closingQuote = alias(mark(close), sym("quote"));
  const enclosed = (start, inside, end) => seq(start, repeat(inside), choice(end, closingQuote));

  const escapedLineEnd = hasEscapes ? [alias(mark(/\\[nr]/), sym("escape"))] : [];
  const escapedInSql = choice(mark(choice(backslash, apostrophe), apostrophe), mark(backslash, backslash));
  const rustCharacter = choice(/[^"\\]/, backslash, quote ?? "'");

  const rules = {};
  const sql = [
    sym("_token"),
    ...escapes,
    ownAs("string", "string"),
    ownAs("line_comment", "comment"),
    ownAs("block_comment", "comment"),
    ownAs("hole", "hole"),
  ];
  const rust = [own("braces"), mark(apostrophe, optional(backslash), rustCharacter, apostrophe)];

  if (quote) {
    rules[name("quoted_name")] = () => enclosed(mark(quote), text(), mark(quote));
    rules[name("rust_string")] = () =>
      choice(
        enclosed(mark(quote), text(mark(backslash, choice(backslash, quote))), mark(quote)),
        enclosed(mark("r", quote), text(), mark(quote)),
        enclosed(mark(/r#+/, quote), text(), mark(quote, /#+/)),
      );
    sql.push(ownAs("quoted_name", "quoted_name"));
    // Rust's grammar cannot read `\"a\"`, so there the string is a node, which the injection omits.
    rust.push(hasEscapes ? ownAs("rust_string", "string") : own("rust_string"));
  }

  return {
    ...rules,
    [name("literal")]: ($) => seq(alias(open, $.quote), repeat(choice(...sql)), optional(closingQuote)),
    [name("string")]: ($) =>
      choice(
        enclosed(mark(apostrophe), text(), mark(apostrophe)),
        enclosed(mark(/[eE]/, apostrophe), text(escapedInSql), mark(apostrophe)),
        enclosed(mark("$$"), text(), mark("$$")),
        enclosed($._dollar_tag, text(), $._dollar_tag),
      ),
    [name("line_comment")]: () => enclosed("--", text(), choice(mark(/[\n\r]/), ...escapedLineEnd)),
    [name("block_comment")]: () => enclosed(mark("/*"), text(own("block_comment")), mark("*/")),
    [name("hole")]: ($) =>
      seq(
        alias(/\{(\s*\.\.)?/, $.brace),
        optional(ownAs("rust", "rust")),
        choice(alias(mark("}"), $.brace), closingQuote),
      ),
    [name("rust")]: () => repeat1(text(...rust)),
    [name("braces")]: () => enclosed(mark("{"), text(...rust), mark("}")),
  };
}

const kinds = Object.entries(literals);

module.exports = grammar({
  name: "sqltag",
  extras: () => [],
  word: ($) => $.identifier,
  rules: {
    literal: () => choice(...kinds.map(([kind]) => sym(`_${kind}_literal`))),
    ...Object.assign({}, ...kinds.map(([kind, spelling]) => rulesOf(kind, spelling))),

    _token: ($) =>
      choice(
        /\s+/,
        $.keyword,
        $.type,
        $.identifier,
        $.call,
        $.cast,
        $.member,
        $.number,
        $.operator,
        $.punctuation,
      ),
    keyword: () => anyCase(keywords),
    type: () => anyCase(types),
    call: ($) => prec(1, seq($.identifier, alias("(", $.punctuation))),
    cast: ($) => prec.right(seq(alias("::", $.operator), optional(alias($.identifier, $.type)))),
    // After a dot, a keyword is a name.
    member: () => /\.[A-Za-z_][\w$]*/,
    identifier: () => /([A-Za-z_]|[^\x00-\x7f])([\w$]|[^\x00-\x7f])*/,
    number: () => /(\d[\d_]*(\.\d*)?|\.\d+)([eE][-+]?\d+)?|0[xXoObB][\da-fA-F_]+/,
    operator: () => /[-+*\/<>=~!@#%^&|`?]/,
    punctuation: () => choice("(", /[)\[\],;.:$}\\]/),

    escape: () => /\\(u\{[\da-fA-F_]*\}|x[\da-fA-F]{2}|\r?\n|.)/,
    _character: () => /.|\n/,
    _dollar_tag: () => mark(/\$([A-Za-z_]|[^\x00-\x7f])(\w|[^\x00-\x7f])*\$/),
  },
});
