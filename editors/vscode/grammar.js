// Prints sqltag.tmLanguage.json, which `scripts/test-highlighting --generate` writes.
//
// A TextMate rule that is open hides the end of the rules around it. So each rule here also ends
// where the Rust literal does, and exists once for each kind of literal. The grammars of SQL and
// Rust only get to see captures, which they cannot run past.

const re = String.raw;

// How each kind of Rust literal ends, and how it spells the characters that matter to SQL.
const raw = (open, close) => ({ open, close, quote: `(?!${close})"`, apostrophe: "'", backslash: re`\\` });
const literals = {
  plain: {
    open: '"',
    close: '"',
    quote: re`\\"`,
    apostrophe: re`\\?'`,
    backslash: re`\\\\`,
    hasEscapes: true,
  },
  raw0: raw('r"', '"'),
  raw1: raw('r#"', '"#'),
  raw2: raw('r##"', '"##'),
  raw3: raw('r###+"', '"###+'),
};

const include = (name) => ({ include: name });
const captured = (match, ...patterns) => ({ match, captures: { 0: { patterns } } });
const escapePrefix = re`(?<![\w$])[eE](?=\\?')`;

// It stops at what the grammar of SQL takes from other dialects: `[name]`, `#`, `/regex/`, `@name`.
const plainSql = captured(
  re`(?:(?!--|${escapePrefix})[^"'{}\[\]\\$/#@\x60])+`,
  {
    // Words of PostgreSQL that the grammar of SQL lacks, or only knows in front of a bracket.
    match: re`(?i)\b(?:any|array|conflict|do|false|ilike|lateral|locked|materialized|nothing|nulls|recursive|returning|true)\b`,
    name: "keyword.other.sql",
  },
  include("source.sql"),
  // The grammar of SQL takes the `n` of a `\n` for the start of the word behind it.
  { match: re`(?:\b|(?<=\\[nrt]))[A-Z][A-Z_]+\b`, name: "keyword.other.sql" },
  { match: re`(?<=\\[nrt])\d+\b`, name: "constant.numeric.sql" },
);

function rulesOf(kind, { open, close, quote, apostrophe, backslash, hasEscapes }) {
  const own = (rule) => include(`#${kind}-${rule}`);
  const escapes = hasEscapes ? [include("#escape")] : [];
  const enclosed = (name, begin, end, ...patterns) => ({
    name,
    begin,
    end: `${end}|(?=${close})`,
    patterns: [...patterns, ...escapes],
  });
  const escaped = (match) => ({ match, name: "constant.character.escape.sql" });
  const quotes = { 0: { name: "string.quoted.double.rust punctuation.definition.string.rust" } };
  const braces = (side) => ({ 0: { name: `punctuation.definition.template-expression.${side}.sqltag` } });

  const sqlString = "string.quoted.single.sql";
  const rustString = "string.quoted.double.rust";
  const lineEnd = hasEscapes ? re`(?=\n|\\[nr])` : "$";

  return {
    [kind]: {
      begin: open,
      end: close,
      captures: quotes,
      contentName: "meta.embedded.sqltag",
      patterns: [
        enclosed("comment.line.double-dash.sql", "--", lineEnd),
        own("comment"),
        enclosed(sqlString, apostrophe, apostrophe),
        enclosed(
          sqlString,
          escapePrefix + apostrophe,
          `${apostrophe}(?!${apostrophe})`,
          escaped(`${backslash}${backslash}|(?:${backslash}|${apostrophe})${apostrophe}`),
        ),
        enclosed("string.quoted.other.sql", re`(?<![\w$])(\$(?!\d)\w*\$)`, re`\1`),
        enclosed("variable.other.quoted.sql", quote, quote),
        {
          ...enclosed("meta.embedded.hole.sqltag", re`\{(?:\s*\.\.)?`, re`\}`, own("rust")),
          beginCaptures: braces("begin"),
          endCaptures: braces("end"),
        },
        ...escapes,
        include("#sql"),
        { match: "[/#@]", name: "keyword.operator.sql" },
      ],
    },
    [`${kind}-comment`]: enclosed("comment.block.sql", re`/\*`, re`\*/`, own("comment")),
    [`${kind}-rust`]: {
      patterns: [
        enclosed("meta.block.rust", re`\{`, re`\}`, own("rust")),
        enclosed(rustString, quote, quote, { match: `${backslash}(?:${backslash}|${quote})` }),
        enclosed(rustString, re`\br(#*)${quote}`, re`${quote}\1`),
        {
          match: re`${apostrophe}(?:${backslash})?(?:[^"\\]|${quote}|${backslash})${apostrophe}`,
          name: "string.quoted.single.char.rust",
        },
        captured(re`(?:(?!\br#*\\?")[^"'{}\\])+`, include("source.rust")),
      ],
    },
  };
}

const kinds = Object.entries(literals);

const grammar = {
  scopeName: "inline.sqltag",
  injectionSelector: "L:source.rust -comment -string -meta.embedded.sqltag",
  patterns: [
    // This never matches. VS Code loads no grammar that is only included in a capture.
    { begin: "(?!)", end: "$", patterns: [include("source.sql")] },
    {
      begin: re`\b(sql\s*!)\s*(?:(\()|(\[)|(\{))`,
      beginCaptures: {
        1: { name: "meta.macro.rust entity.name.function.macro.rust" },
        2: { name: "punctuation.brackets.round.rust" },
        3: { name: "punctuation.brackets.square.rust" },
        4: { name: "punctuation.brackets.curly.rust" },
      },
      // The comma or the bracket after the literal hands the rest back to Rust.
      end: re`(?=\S)`,
      applyEndPatternLast: true,
      patterns: [
        include("source.rust#block-comments"),
        include("source.rust#comments"),
        ...kinds.map(([kind]) => include(`#${kind}`)),
      ],
    },
  ],
  repository: {
    sql: plainSql,
    escape: { match: re`\\(?:u\{[\h_]*\}|x\h\h|.|\n)`, name: "constant.character.escape.rust" },
    ...Object.assign({}, ...kinds.map(([kind, spelling]) => rulesOf(kind, spelling))),
  },
};

console.log(JSON.stringify(grammar, null, 2));
