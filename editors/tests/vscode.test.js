// The extension in VS Code's tokenizer, with VS Code's grammars of Rust and SQL.

import { readFileSync } from "node:fs";
import oniguruma from "vscode-oniguruma";
import textmate from "vscode-textmate";
import { check } from "./check.js";

const read = (path) => readFileSync(new URL(path, import.meta.url));
const [extension] = JSON.parse(read("../vscode/package.json")).contributes.grammars;
const files = {
  "source.rust": "node_modules/tm-grammars/grammars/rust.json",
  "source.sql": "node_modules/tm-grammars/grammars/sql.json",
  [extension.scopeName]: `../vscode/${extension.path}`,
};
await oniguruma.loadWASM(read("node_modules/vscode-oniguruma/release/onig.wasm"));

function scopesOf(grammar, source) {
  const scopes = [];
  let state = textmate.INITIAL;
  for (const line of source.split("\n").slice(0, -1)) {
    const { tokens, ruleStack } = grammar.tokenizeLine(line, state);
    for (const token of tokens) {
      const text = line.slice(token.startIndex, token.endIndex);
      scopes.push(...Array(Buffer.byteLength(text)).fill(token.scopes.join(" ")));
    }
    scopes.push("the end of a line");
    state = ruleStack;
  }
  return scopes;
}

async function colour(sources, withSqltag) {
  const registry = new textmate.Registry({
    onigLib: oniguruma,
    loadGrammar: async (scope) => JSON.parse(read(files[scope])),
    getInjections: (scope) => (withSqltag && extension.injectTo.includes(scope) ? [extension.scopeName] : []),
  });
  const grammar = await registry.loadGrammar("source.rust");
  return sources.map((source) => scopesOf(grammar, source));
}

await check(colour, {
  keyword: / (keyword|storage\.modifier)\S*$/,
  type: / storage\.type\S*$/,
  name: /( meta\.embedded\.sqltag| variable\S*)$/,
  number: / constant\.numeric\S*$/,
  string: /sqltag.* string\S*$/,
  rust: / string\.quoted\.double\.rust( punctuation\S*)?$/,
  comment: / comment\S*$/,
  escape: /sqltag.* constant\.character\.escape\S*$/,
  hole: / punctuation\.definition\.template-expression\S*$/,
  call: / (entity\.name|support)\.function\S*$/,
});
