// The command's first file. It runs the bundles beside it, from the code that V8 compiled for earlier runs.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { compileCached } from "./code-cache.ts";

/** From the build: a digest of each bundle, by the name that it is required as. */
declare const BUNDLES: Record<string, string>;

const modules: Map<string, { exports: unknown }> = new Map();

function load(name: string): unknown {
  const digest = Object.hasOwn(BUNDLES, name) ? BUNDLES[name] : undefined;
  if (digest === undefined) return require(name);
  let module = modules.get(name);
  if (!module) {
    module = { exports: {} };
    modules.set(name, module);
    const file = join(__dirname, "bundles", `${name}.js`);
    const script = compileCached({ name, file, digest, source: readFileSync(file, "latin1") }, process.argv.slice(2));
    script.runInThisContext()(load, module, module.exports, file, __dirname);
  }
  return module.exports;
}

load("slots");
