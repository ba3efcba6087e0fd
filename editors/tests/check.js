// Holds an engine against the cases.

import assert from "node:assert/strict";
import { test } from "node:test";
import { cases } from "./cases.js";
import { realQueries } from "./real-queries.js";

/** The source of a case, and for each byte the kind that it must have and whether it is in a literal. */
function parse({ name, marked }) {
  const bytes = [];
  let source = "";
  let kind = null;
  let inLiteral = false;
  for (const [piece] of marked.matchAll(/«\w+:|./gsu)) {
    if (piece === "⟦" || piece === "⟧") inLiteral = piece === "⟦";
    else if (piece.startsWith("«")) kind = piece.slice(1, -1);
    else if (piece === "»") kind = null;
    else {
      source += piece;
      for (const _ of Buffer.from(piece)) bytes.push({ kind, inLiteral, upTo: source });
    }
  }
  return { name, source, bytes };
}

/**
 * `colour(sources, withSqltag)` gives the scopes of each byte of each source, as a string.
 * `kinds` has a pattern for the scopes of each kind.
 */
export async function check(colour, kinds) {
  const all = [...cases, ...realQueries].map(parse);
  const sources = all.map(({ source }) => source);
  const [ours, stock] = [await colour(sources, true), await colour(sources, false)];

  test("the real queries are found", () => assert.ok(realQueries.length > 50));
  all.forEach(({ name, bytes }, index) => {
    test(name, () => {
      assert.equal(ours[index].length, bytes.length);
      bytes.forEach(({ kind, inLiteral, upTo }, at) => {
        if (upTo.endsWith("\n")) return;
        const [found, before] = [ours[index][at], stock[index][at]];
        const problem = `"${found}" at the end of ${JSON.stringify(upTo.slice(-50))} should be`;
        // A word of SQL may be a keyword, a type or a function.
        const allowed = kind === "sql" ? ["keyword", "type", "call"] : [kind];
        if (kind)
          assert.ok(
            allowed.some((one) => kinds[one].test(found)),
            `${problem} a ${kind}`,
          );
        if (!inLiteral) assert.ok(found === before, `${problem} "${before}"`);
      });
    });
  });
}
