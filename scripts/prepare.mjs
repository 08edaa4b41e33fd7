// npm runs this before it packs the package, and after it has cloned it from a git address.
// No package may be installed yet, so it imports none.
import { execFileSync } from "node:child_process";
import { copyFileSync, existsSync, lstatSync, mkdirSync, realpathSync, unlinkSync } from "node:fs";
import { join } from "node:path";

const quietly = { stdio: ["ignore", 2, 2] };

function installLocked(folder, which) {
  const flags = ["--global=false", "--ignore-scripts", "--no-audit", "--no-fund", "--dry-run=false", which];
  execFileSync("npm", ["ci", ...flags, "--prefix", folder], quietly);
}

/**
 * For `npm install -g git+…`, npm 11 prepares the clone with a second global install. That one replaces the package's
 * folder, with the dependencies that the first has unpacked so far, by a link to the clone, which is about to go.
 */
function spoiledFolder() {
  const { npm_config_global: global, npm_config_global_prefix: prefix, _PACOTE_NO_PREPARE_: nested } = process.env;
  if (global !== "true" || !nested || !prefix) return undefined;
  const folder = join(prefix, "lib/node_modules/build-slots");
  const isLink = lstatSync(folder, { throwIfNoEntry: false })?.isSymbolicLink();
  return isLink && realpathSync(folder) === realpathSync(".") ? folder : undefined;
}

const spoiled = spoiledFolder();
if (spoiled) {
  unlinkSync(spoiled);
  mkdirSync(spoiled);
}

// A global install runs this without devDependencies.
if (!existsSync("node_modules/typescript")) installLocked(process.cwd(), "--include=dev");
execFileSync(process.execPath, ["scripts/build.mjs", "--types"], quietly);

if (spoiled) {
  for (const file of ["package.json", "package-lock.json"]) copyFileSync(file, join(spoiled, file));
  installLocked(spoiled, "--omit=dev");
}
