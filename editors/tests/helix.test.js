// What helix/install sets up, in Helix's highlighter. Set HELIX_RUNTIME to run on the grammars and
// queries of an installed Helix.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { appendFileSync, cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { test } from "node:test";
import { check } from "./check.js";
import { captureKinds, path, readCaptures, rustRuntime, scratchFolder } from "./rust-runtime.js";

function standInRuntime() {
  const folder = rustRuntime("grammars");
  // As in Helix, some macros have a language of their own, whose last rule claims every string.
  const rule = (pattern, language) =>
    `(${pattern} (#set! injection.language "${language}") (#set! injection.include-children))\n`;
  const asserts =
    '(macro_invocation macro: (_) @_name (token_tree) @injection.content) (#match? @_name "^assert")';
  const formatting = `${folder}/queries/rust-format-args-macro`;
  appendFileSync(`${folder}/queries/rust/injections.scm`, rule(asserts, "rust-format-args-macro"));
  cpSync(`${folder}/queries/rust`, formatting, { recursive: true });
  writeFileSync(
    `${formatting}/injections.scm`,
    "; inherits: rust\n" + rule("(string_content) @injection.content", "rust"),
  );
  return folder;
}

const runtime = process.env.HELIX_RUNTIME ?? standInRuntime();

function install(home, from = runtime) {
  execFileSync(path("../helix/install"), [from], {
    env: { ...process.env, XDG_CONFIG_HOME: home },
    stdio: "pipe",
  });
}

function colour(sources, withSqltag) {
  const home = scratchFolder();
  if (withSqltag) install(home);
  const options = { input: sources.join("\0"), encoding: "utf8", maxBuffer: Infinity };
  return readCaptures(
    execFileSync(path("target/debug/highlight"), [`${home}/helix/runtime`, runtime], options),
  );
}

await check(colour, captureKinds);

test("install keeps the user's files, and adds to them once", () => {
  const home = scratchFolder();
  const [languages, injections] = [
    `${home}/helix/languages.toml`,
    `${home}/helix/runtime/queries/rust/injections.scm`,
  ];
  mkdirSync(`${home}/helix/runtime/queries/rust`, { recursive: true });
  writeFileSync(languages, "# mine");
  writeFileSync(injections, "; mine");
  install(home);
  install(home);
  assert.equal(readFileSync(languages, "utf8"), "# mine" + readFileSync(path("../helix/languages.toml")));
  assert.equal(readFileSync(injections, "utf8"), "; mine\n; inherits: sqltag-in-rust\n");
});

test("install renews its copy of Helix's queries", () => {
  const [home, newer] = [scratchFolder(), scratchFolder()];
  mkdirSync(`${newer}/queries/rust`, { recursive: true });
  writeFileSync(`${newer}/queries/rust/injections.scm`, "; newer\n");
  install(home);
  install(home, newer);
  const copy = readFileSync(`${home}/helix/runtime/queries/rust/injections.scm`, "utf8");
  assert.match(copy, /^; Copied.*\n; newer\n\n; inherits: sqltag-in-rust\n$/);
});

test("install does not copy its own copy onto itself", () => {
  const home = scratchFolder();
  const file = `${home}/helix/runtime/queries/rust/injections.scm`;
  install(home);
  const installed = readFileSync(file, "utf8");
  assert.throws(() => install(`${home}/`, `${home}/helix/runtime`), /cannot find the queries of Helix/);
  assert.equal(readFileSync(file, "utf8"), installed);
});

test("install changes nothing beside an inline list of languages", () => {
  const home = scratchFolder();
  const inline = 'language = [{ name = "rust" }]\n';
  mkdirSync(`${home}/helix`);
  writeFileSync(`${home}/helix/languages.toml`, inline);
  assert.throws(() => install(home), /add the two of/);
  assert.deepEqual(readdirSync(`${home}/helix`), ["languages.toml"]);
  assert.equal(readFileSync(`${home}/helix/languages.toml`, "utf8"), inline);
});

test("install refuses a folder that is no runtime", () => {
  assert.throws(() => install(scratchFolder(), scratchFolder()), /cannot find the queries of Helix/);
});
