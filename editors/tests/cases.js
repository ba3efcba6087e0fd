// What every engine must do. `«kind:text»` says that the text has that colour. Everything outside
// `⟦…⟧`, which marks the literal of a `sql!`, must be coloured as it is without sqltag's files.
// A `call` is a function's name, and `rust` is an ordinary string of Rust.

const r = String.raw;
const select = r`⟦"«keyword:SELECT» «number:1»"⟧`;
const more = `f(1, "SELECT {a}"); let b = 'c'`;

const calls = {
  "round brackets": `sql!(${select})`,
  "square brackets": `sql![${select}]`,
  "curly brackets": `sql! { ${select} }`,
  "a path": `sqltag::sql!(${select}); ::sqltag::sql!(${select})`,
  "a short literal": `sql!(⟦"«keyword:ASC»"⟧); sql![⟦"«number:1»"⟧]; sql!{⟦"«number:1»"⟧}; sql!(⟦"«number:1»"⟧,"a")`,
  "the next line": `sql!(\n  ${select}\n)`,
  "a line comment first": `sql!( // say "SELECT"\n  // twice\n  ${select})`,
  "a block comment first": `sql!(/* "SELECT" */ ${select})`,
  "later arguments": `sql!(${select}, "SELECT 2", a.«call:len»(), ("SELECT 3", 4))`,
  "later arguments in square brackets": `sql![${select}, "SELECT 2", ["SELECT 3"]]`,
  "a comma too few": `sql!(${select}, "SELECT 2" "SELECT 3", a("SELECT 4") b)`,
  "a half-typed argument": `sql!(${select}, "SELECT 2", a.)`,
  "later arguments after a comment": `sql!(/* a */ ${select}, /* b */ "SELECT 2")`,
  "in a call": `db.query(sql!(${select}), 2).await?`,
  "in vec!": `vec![sql!(${select}), sql!(${select}), f("SELECT 2")]`,
  "in assert_eq!": `assert_eq!(db.«call:query»(sql!(${select})).await?, "SELECT 2")`,
  "in three macros": `m!(vec![n!(sqltag::sql!(${select}))].is_empty())`,
  // Helix gains colours for all that is in the `vec!`.
  "in a macro in assert!": `assert!(vec!⟦[sql!("«keyword:SELECT» «number:1»")]⟧.is_empty())`,
  "in a macro that is no expression": `tokio::select! { a = db.query(sql!(${select})) => {} }`,
  "in macro_rules!": `macro_rules! m { () => { sql!(${select}) }; }`,
  "in another sql!": `sql!(⟦"«keyword:SELECT» {..}"⟧, sql!(${select}, "SELECT 2"))`,
};

// Helix colours these later arguments as tokens, without parsing them.
const curly = (before, after) => `sql! ⟦{ ${before}"«keyword:SELECT» «number:1»", ${after} }⟧`;
const inCurlyBrackets = {
  "later arguments": curly("", `«rust:"SELECT 2"», f(«rust:"SELECT 3"»), «number:4»`),
  "a comment": curly("// a\n", "«number:1»"),
  "method calls": curly("", "a.b().c(), d = &e"),
  "another sql!": curly("", `sql!("«keyword:SELECT» 2", «rust:"SELECT 3"»)`),
};

const untouched = {
  "other macros": `mysql!("SELECT 1"); my_sql!("SELECT 1"); ésql!("SELECT 1"); sql_file!("select.sql")`,
  "format!": `format!("SELECT {a}"); sql::m!("SELECT 1")`,
  "a function": `sql("SELECT 1"); sql != ("SELECT 1")`,
  comments: `// sql!("SELECT 1")\n/* sql!("SELECT 1") */ f("SELECT 1")`,
  "a comment that ends in the name": `f( // sql!(\n"SELECT 1")`,
  strings: r`f("sql!(\"SELECT 1\")", r#"sql!("SELECT 1")"#, "sql!(", "SELECT 1")`,
  "no literal first": `sql!(a, "SELECT 1"); sql!(f("SELECT 1")); sql!(); sql!(concat!("SELECT 1"))`,
};

const literals = {
  tokens: `"«keyword:SELECT» «name:id», «number:12», «string:'it''s'» «keyword:FROM» t «comment:/* a */»"`,
  "lower case": `"«keyword:select» «name:id» «keyword:from» t «keyword:returning» «name:t_from»"`,
  "a type": `"«keyword:SELECT» a::«type:bigint»"`,
  raw: r`r"«keyword:SELECT» «string:'\'» «keyword:FROM» «hole:{»«call:f»()«hole:}»"`,
  "one hash": `r#"«keyword:SELECT» «name:"from {a}"» «keyword:FROM» «hole:{»a«hole:}»"#`,
  "a name first": `r#"«name:"order"» = «number:1»"#`,
  "two hashes": `r##"«keyword:SELECT» «string:'"# {1}'» «keyword:FROM» t"##`,
  "three hashes": `r###"«keyword:SELECT» «string:'"## {1}'» «keyword:FROM» t"###`,
  "five hashes": `r#####"«keyword:SELECT» «name:"a"» «keyword:FROM» t"#####`,
  lines: `"«keyword:SELECT» «string:'a\nb'» «comment:-- it's {a}»\n «keyword:FROM» t"`,
  "a quoted name": r`"«keyword:SELECT» \"«name:from {a} it's»\" «keyword:FROM» t"`,
  escapes: r`"«keyword:SELECT»«escape:\n»«number:1»«escape:\t\u{e9}» «keyword:FROM» «string:'»«escape:\\»«string:'» «keyword:AS» t"`,
  "an escaped apostrophe": r`"«keyword:SELECT» \'«string:from»\' «keyword:FROM» t"`,
  "a continued line": `"«keyword:SELECT» 1 «escape:\\»\n  «keyword:FROM» t"`,
  "a comment that an escape ends": r`"«comment:-- a»\n«keyword:SELECT» 1"`,
  "a comment that goes on": `"«comment:-- a» \\\n «comment:SELECT»\n«keyword:SELECT» 1"`,
  "no escape in a raw comment": r`r"«comment:-- a\nSELECT»"`,
  "an E string": r`"E'a\\'«string:{1}»''b\\'«string:c»\\\\' «keyword:AS» a"`,
  "a raw E string": r`r"E'a\'«string:{1}»\\' «keyword:AS» a, date'a\' «keyword:AS» b"`,
  "dollar quotes": `"«keyword:DO» «string:$$ {1} ' $$» «string:$f$ $$ {1} $f$» «keyword:AS» a$b$ «keyword:FROM» t"`,
  "nested comments": `"«comment:/* /* {a} */ ' */» «keyword:SELECT» 1"`,
  "not ASCII": `"«keyword:SELECT» «name:größe», «string:'日本🦀'», «hole:{»«call:f»(é)«hole:}» «keyword:FROM» t"`,
  "what other dialects quote with": `"a[«hole:{»i«hole:}»] #> b / «number:2» / c %«hole:{»d«hole:}» «keyword:AND» e"`,

  "a hole": `"a = «hole:{»user.«call:id»(«number:1»)«hole:}» «keyword:AND» b = «string:'c'» «keyword:LIMIT» «number:2»"`,
  "a hole is not SQL": `"«hole:{»«name:select»«hole:}»"`,
  arguments: `"«keyword:SELECT» «hole:{}», «hole:{»«number:0»«hole:}», «hole:{..}» «keyword:FROM» t"`,
  "a splice first": `"«hole:{..»«call:cond»()«hole:}» «keyword:AND» b = «hole:{»b«hole:}» «keyword:OR» «number:1»"`,
  "a fragment": `"«keyword:WHERE» a = {a} «keyword:ORDER» «keyword:BY» {..b} «keyword:DESC»"`,
  "braces in a hole": `"{«keyword:if» a { «number:1» } «keyword:else» { 2 }«hole:}» «keyword:FROM» t"`,
  "a string in a hole": r`"{«call:f»(\"«string:}'»\\\"«string:}»\")«hole:}» «keyword:FROM» t"`,
  "a string in a raw hole": r`r#"{«call:f»(«string:"}'»\"«string:}"»)«hole:}» «keyword:FROM» t"#`,
  "a raw string in a hole": `r##"{f(r#"«string:"}»"#)«hole:}» «keyword:FROM» t"##`,
  "characters in a hole": r`"{f('}', '\"', '\\'', '\\\\', '{')«hole:}» «keyword:FROM» t"`,
  "a lifetime in a hole": `"{a as &'static str«hole:}» «keyword:FROM» «string:'t'»"`,
  "a macro in a hole": `"{..vec![«number:1»]«hole:}» «keyword:FROM» t"`,
  "lines in a hole": `"{a\n.«call:b»()\n«hole:}» «keyword:FROM» t"`,
};

const halfTyped = [
  "-- a",
  "'a",
  "E'a",
  "/* /* a",
  "$$ a",
  "$a$ b",
  "{",
  "{f(a",
  "{a { b",
  "{'",
  "{a /* b",
  "a[(",
  "`",
  "}",
  "#",
];
const quotes = [
  ['"', '"'],
  ['r"', '"'],
  ['r#"', '"#'],
  ['r##"', '"##'],
  ['r####"', '"####'],
];
const open = quotes.flatMap(([start, end]) =>
  halfTyped.map((text) => start + "«keyword:SELECT» " + text + end),
);
open.push(r`"«keyword:SELECT» \"a"`, r`"«keyword:SELECT» {f(\"a"`, r`"«keyword:SELECT» '\\"`);
open.push(`r#"«keyword:SELECT» "a"#`, `r#"«keyword:SELECT» {f("a"#`, r`r#"«keyword:SELECT» E'\"#`);

// The second `sql!` shows that it owes nothing to the first.
const around = (literal) => `sql!(⟦${literal}⟧, 1); ${more}; sql!(${select})`;

export const cases = [
  ...Object.entries(calls),
  ...Object.entries(inCurlyBrackets).map(([name, code]) => [`in curly brackets: ${name}`, code]),
  ...Object.entries(untouched).map(([name, code]) => [`untouched: ${name}`, `${code}; sql!(${select})`]),
  ...Object.entries(literals).map(([name, literal]) => [name, around(literal)]),
  ...open.map((literal) => [`left open: ${literal.replace("«keyword:SELECT» ", "")}`, around(literal)]),
].map(([name, code]) => ({ name, marked: `fn main() {\n${code};\n${more};\n}\n` }));
