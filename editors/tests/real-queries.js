// The queries of the examples and the cookbook as cases: each word in capitals is a keyword, and
// strings, numbers and holes are what they are.

import { readFileSync, readdirSync } from "node:fs";

const root = new URL("../../", import.meta.url);
const examples = readdirSync(new URL("examples", root), { recursive: true }).filter((file) =>
  file.endsWith(".rs"),
);
const files = ["docs/cookbook.md", ...examples.map((file) => `examples/${file}`)];

const literal = /\bsql!\(\s*(r#".*?"#|"(?:\\.|[^"\\])*")/gs;
const token =
  /(?<hole>\{[^{}]*\})|(?<string>'[^'\\]*')|(?<comment>--.*)|(?<number>\b\d+\b)|(?<sql>\b[A-Z]{2,}\b)/g;

function mark(text, ...rest) {
  const [kind] = Object.entries(rest.at(-1)).find(([, found]) => found);
  return kind === "hole" ? `«hole:{»${text.slice(1, -1)}«hole:}»` : `«${kind}:${text}»`;
}

export const realQueries = files.flatMap((file) =>
  [...readFileSync(new URL(file, root), "utf8").matchAll(literal)].map(([, text]) => ({
    name: `${file}: ${text.split("\n")[0]}`,
    marked: `fn main() {\nsql!(⟦${text.replace(token, mark)}⟧);\n}\n`,
  })),
);
