// Runs the serving and swap scenarios on current stable nginx, from conda-forge. `npm test` runs them on Debian's.
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { fromConda } from "./conda.mjs";

const STABLE = "1.30";
const TESTS = [
  "proxy/serving.test.ts",
  "release/swap.test.ts",
  "proxy/requests.long.test.ts",
  "proxy/browser.long.test.ts",
];

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

function stop(message) {
  console.error(message);
  process.exit(1);
}

const prefix = fromConda(`nginx-${STABLE}`, `nginx=${STABLE}`);
// conda-forge's bin/nginx is a wrapper. sbin holds nginx alone, so nothing else of the system's is hidden.
const folder = join(prefix, "sbin");
const said = spawnSync(join(folder, "nginx"), ["-v"], { encoding: "utf8" }).stderr ?? "";
if (!said.includes(`nginx/${STABLE}.`)) stop(`${prefix} does not hold nginx ${STABLE}. Delete it. ${said}`);
console.error(said.trim());

// Each site that the tests make is held to this: see test/support/nginx.ts.
const env = { ...process.env, PATH: `${folder}:${process.env.PATH}`, SLOTS_TEST_NGINX: folder };
process.exit(spawnSync("npx", ["vitest", "run", ...TESTS], { stdio: "inherit", env }).status ?? 1);
