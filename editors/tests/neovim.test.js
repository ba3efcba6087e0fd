// The plugin in the Neovim that is on the PATH.

import { execFileSync } from "node:child_process";
import { check } from "./check.js";
import { captureKinds, path, readCaptures, rustRuntime } from "./rust-runtime.js";

const runtime = rustRuntime("parser");

function colour(sources, withSqltag) {
  const folders = withSqltag ? [runtime, path("../neovim")] : [runtime];
  const setup = folders.flatMap((folder) => ["--cmd", `lua vim.opt.runtimepath:append([[${folder}]])`]);
  const env = { ...process.env, XDG_STATE_HOME: runtime };
  const options = { input: JSON.stringify(sources), encoding: "utf8", maxBuffer: Infinity, env };
  return readCaptures(
    execFileSync("nvim", ["--clean", ...setup, "-l", path("neovim-captures.lua")], options),
  );
}

await check(colour, captureKinds);
