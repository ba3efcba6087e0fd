// What an editor has for Rust before sqltag is installed: the parser and queries of tree-sitter-rust.

import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const path = (relative) => fileURLToPath(new URL(relative, import.meta.url));

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "sqltag-"));
  process.on("exit", () => rmSync(folder, { recursive: true }));
  return folder;
}

/** A runtime folder, which has its parsers in the subfolder `parsers`. */
export function rustRuntime(parsers) {
  const folder = scratchFolder();
  const rust = path("node_modules/tree-sitter-rust");
  const sources = [`${rust}/src/parser.c`, `${rust}/src/scanner.c`];
  mkdirSync(join(folder, parsers));
  execFileSync("cc", ["-shared", "-fPIC", "-o", join(folder, parsers, "rust.so"), ...sources]);
  cpSync(`${rust}/queries`, join(folder, "queries/rust"), { recursive: true });
  return folder;
}

/** Reads the lines that the highlighters print: a capture for each byte. */
export const readCaptures = (output) =>
  output
    .trimEnd()
    .split("\n")
    .map((line) => line.split(" "));

export const captureKinds = {
  keyword: /^keyword/,
  type: /^type/,
  name: /^variable/,
  number: /^(number|constant\.numeric|constant\.builtin)/,
  string: /^string$/,
  rust: /^string$/,
  comment: /^comment/,
  escape: /escape$/,
  hole: /^punctuation\.special$/,
  call: /^function/,
};
