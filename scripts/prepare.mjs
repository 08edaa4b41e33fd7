// npm runs this before it packs the package, and after it has cloned it from a git address.
import { execFileSync } from "node:child_process";
import { existsSync, lstatSync, mkdirSync, realpathSync, unlinkSync } from "node:fs";
import { join } from "node:path";

const { npm_config_global: global, npm_config_prefix: prefix, _PACOTE_NO_PREPARE_: nested } = process.env;

// For `npm install -g git+…`, npm 11 runs this without devDependencies.
if (!existsSync("node_modules/esbuild") || !existsSync("node_modules/typescript")) {
  const flags = ["--global=false", "--ignore-scripts", "--include=dev", "--no-audit", "--no-fund", "--dry-run=false"];
  execFileSync("npm", ["ci", ...flags, "--prefix", process.cwd()], { stdio: ["ignore", 2, 2] });
}
execFileSync(process.execPath, ["scripts/build.mjs", "--types"], { stdio: ["ignore", 2, 2] });

// In that case it has also just linked the global package to this clone, which it is about to delete.
if (global === "true" && nested) {
  const link = join(prefix ?? process.env.npm_config_global_prefix ?? "", "lib/node_modules/build-slots");
  if (lstatSync(link, { throwIfNoEntry: false })?.isSymbolicLink() && realpathSync(link) === realpathSync(".")) {
    unlinkSync(link);
    mkdirSync(link);
  }
}
