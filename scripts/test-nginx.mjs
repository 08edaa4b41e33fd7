// Runs the serving and swap scenarios on current stable nginx, from conda-forge. `npm test` runs them on Debian's.
import { spawnSync } from "node:child_process";
import { existsSync, lstatSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const STABLE = "1.30";
const TESTS = ["test/scenarios/serving.test.ts", "test/scenarios/swap.test.ts", "test/long/requests.test.ts"];

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

function stop(message) {
  console.error(message);
  process.exit(1);
}

// Not in a home folder, since the scenarios also run nginx as another user.
const prefix = join(tmpdir(), `slots-nginx-${STABLE}-${process.getuid()}`);
// conda-forge's bin/nginx is a wrapper. sbin holds nginx alone, so nothing else of the system's is hidden.
const folder = join(prefix, "sbin");
if (!existsSync(join(folder, "nginx"))) {
  const args = ["create", "-y", "-q", "-p", prefix, "--override-channels", "-c", "conda-forge", `nginx=${STABLE}`];
  const { error, status } = spawnSync("micromamba", args, { stdio: ["ignore", 2, 2] });
  if (error) stop("This needs micromamba on PATH, to install nginx from conda-forge.");
  if (status !== 0) stop(`micromamba could not install nginx ${STABLE}.`);
}
if (lstatSync(prefix).uid !== process.getuid()) stop(`${prefix} belongs to another user, so its nginx is not run.`);
const said = spawnSync(join(folder, "nginx"), ["-v"], { encoding: "utf8" }).stderr ?? "";
if (!said.includes(`nginx/${STABLE}.`)) stop(`${prefix} does not hold nginx ${STABLE}. Delete it. ${said}`);
console.error(said.trim());

// Each site that the tests make is held to this: see test/support/nginx.ts.
const env = { ...process.env, PATH: `${folder}:${process.env.PATH}`, SLOTS_TEST_NGINX: folder };
process.exit(spawnSync("npx", ["vitest", "run", ...TESTS], { stdio: "inherit", env }).status ?? 1);
