// The command's first file. Node.js 22 and later cache compiled code, but only of what is loaded after they are asked.
import { statSync } from "node:fs";
import Module from "node:module";
import { join } from "node:path";

const { XDG_CACHE_HOME, HOME } = process.env;
const home = XDG_CACHE_HOME || HOME;
const { enableCompileCache } = Module as { enableCompileCache?: (folder: string) => void };
try {
  // Not in /tmp, nor in another user's home under sudo: whoever can write the cache chooses the code that runs.
  if (home && statSync(home).uid === process.geteuid?.())
    enableCompileCache?.(join(home, XDG_CACHE_HOME ? "" : ".cache", "build-slots", "compiled"));
} catch {
  // Without a cache the command only starts more slowly.
}

require("./cli.cjs");
