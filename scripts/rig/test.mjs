// `npm run test:rig [-- VITEST ARGUMENTS]`. The tests find their engine as any Docker client does, the name of the base
// image in SLOTS_RIG_BASE, and the packages for its hosts in SLOTS_RIG_DEBS.
// SLOTS_RIG_OWN_ENGINE=1 leaves a running engine alone.
import { mkdtempSync } from "node:fs";
import { debsFolder } from "./debs.mjs";
import { buildImage, image, imageArchive } from "./image.mjs";
import { asRoot, exitCodeOf, run, script, succeeds, vitest } from "./run.mjs";

const args = process.argv.slice(2);
process.env.SLOTS_RIG_BASE = image;

async function onRunningEngine() {
  await run([process.execPath, "scripts/setup.mjs", "rig-client"]);
  process.env.SLOTS_RIG_DEBS = await debsFolder();
  await buildImage();
  return vitest(args);
}

async function onOwnEngine() {
  console.error("Starting a Docker Engine for this run, in a network namespace of its own.");
  await run([process.execPath, "scripts/setup.mjs", "rig"]);
  process.env.SLOTS_RIG_DEBS = await debsFolder();
  const archive = await imageArchive();
  // Not TMPDIR: the engine's socket paths must stay short, and its data is large.
  const folder = mkdtempSync("/var/tmp/slots-rig-");
  // When the first process of a PID namespace ends, all do, and their mounts and network go with them.
  const unshare = ["unshare", "--net", "--mount-proc", "--pid", "--fork", "--kill-child"];
  const reaper = ["sh", "-c", 'trap : INT; "$@"; exit $?', "sh"];
  const inside = [process.execPath, "scripts/rig/engine.mjs", folder, archive, ...args];
  const stop = new AbortController();
  for (const signal of ["SIGTERM", "SIGHUP"]) process.on(signal, () => stop.abort());
  try {
    const command = asRoot(["setpriv", "--pdeathsig", "KILL", ...unshare, ...reaper, ...inside]);
    return await exitCodeOf(command, { signal: stop.signal, killSignal: "SIGKILL" });
  } finally {
    await run(asRoot(["rm", "-rf", "--one-file-system", folder]));
  }
}

await script(async () => {
  const running = !process.env.SLOTS_RIG_OWN_ENGINE && (await succeeds(["docker", "version"]));
  return running ? onRunningEngine() : onOwnEngine();
});
