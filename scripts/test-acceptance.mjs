// `npm run test:acceptance [-- FILE VITEST-ARGUMENTS]`: the scenarios that are too slow for CI.
// Those named *.rig.test.ts run on the rig's Docker Engine.
import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";

const args = process.argv.slice(2);
const options = {
  cwd: fileURLToPath(new URL("..", import.meta.url)),
  stdio: "inherit",
  env: { ...process.env, SLOTS_ACCEPTANCE: "1" },
};
const here = ["npx", "vitest", "run", "--config", "test/acceptance/vitest.config.ts"];
const onRig = [process.execPath, "scripts/rig/test.mjs"];
const suites = args.length === 0 ? [here, onRig] : [args[0].includes(".rig") ? onRig : here];
const failed = suites.filter(([program, ...words]) => spawnSync(program, [...words, ...args], options).status !== 0);
process.exit(failed.length);
