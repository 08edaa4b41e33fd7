// `npm run demo [-- --keep]`: releases the Django site of deploy/ twice, the second time under load, and stops a bad third.
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { execa } from "execa";
import { strictLoad } from "../test/support/load.mjs";

const repo = fileURLToPath(new URL("..", import.meta.url));
const bin = join(repo, "dist/slots.cjs");
// npm keeps an option that is not behind `--` for itself, and passes it on in the environment.
const keep = process.argv.includes("--keep") || process.env.npm_config_keep === "true";
const folder = mkdtempSync(join(tmpdir(), "slots-demo-"));

async function tryOut(...args) {
  console.log(`\n$ slots ${args.join(" ")}`);
  const options = { cwd: folder, stdio: ["ignore", "inherit", "inherit"], reject: false };
  return execa(process.execPath, [bin, ...args], options);
}

async function slots(...args) {
  if ((await tryOut(...args)).failed) throw new Error(`slots ${args.join(" ")} failed`);
}

function isFree(port) {
  return new Promise((resolve) => {
    const server = createServer().once("error", () => resolve(false));
    server.listen(port, () => server.close(() => resolve(true)));
  });
}

/** nginx's port, followed by four for the slots. */
async function freePorts() {
  for (let port = 8080; port < 9000; port += 5) {
    if ((await Promise.all([0, 1, 2, 3, 4].map((offset) => isFree(port + offset)))).every(Boolean)) return port;
  }
  throw new Error("found no free ports from 8080 to 9000");
}

async function release(port) {
  cpSync(join(repo, "deploy/site"), join(folder, "site"), { recursive: true });
  // The targets are for the Docker rig, whose port the demo's slots may take.
  const [settings] = readFileSync(join(repo, "deploy/slots.yaml"), "utf8").split(/^# The rig/m);
  const ports = `ports: { base: ${port + 1}, step: 1 }\nproxy: { listen: "127.0.0.1:${port}" }\n`;
  writeFileSync(join(folder, "slots.yaml"), settings + ports);
  await slots("init");

  console.log("\nStarting 32 keep-alive clients that POST and never retry, and changing the site's style sheet.");
  const load = strictLoad({ port, pause: 20, limit: 300_000 });
  writeFileSync(join(folder, "site/guestbook/static/guestbook/site.css"), "\nh1 { font-style: italic; }\n", {
    flag: "a",
  });
  try {
    for (const command of ["create-build:c", "stage:c", "warmup", "swap-live", "deactivate:b", "status"])
      await slots(command);
  } finally {
    await load.stop();
  }
  const { sent, lost, bySlot, faults } = load.result;
  console.log(`\n${sent} requests sent, ${lost} lost. Build a answered ${bySlot.a ?? 0}, build c ${bySlot.c ?? 0}.`);
  if (lost > 0) throw new Error(`requests were lost: ${faults.join("; ")}`);
  if (!bySlot.a || !bySlot.c) throw new Error("the load did not span the swap");
}

/** Gives the function that takes the edit back. */
function edit(path, from, to) {
  const text = readFileSync(join(folder, path), "utf8");
  if (!text.includes(from)) throw new Error(`${path} has no ${from}`);
  writeFileSync(join(folder, path), text.replace(from, to));
  return () => writeFileSync(join(folder, path), text);
}

async function releaseBadly(port) {
  console.log("\nVisitors ask for /?page=2. The next release breaks that page, but passes its health check.");
  const visit = async () => {
    const answer = await fetch(`http://127.0.0.1:${port}/?page=2`);
    await answer.text();
    return `${answer.status} from build ${answer.headers.get("x-slot")}`;
  };
  for (let times = 0; times < 3; times++) await visit();
  edit("slots.yaml", "warmup: { ", "warmup: { replay: true, ");
  const mend = edit("site/guestbook/views.py", "all()[:10]", 'all()[request.GET.get("page", 0) * 10 :][:10]');
  const { exitCode } = await tryOut("deploy");
  mend();
  const answer = await visit();
  if (exitCode !== 1 || answer !== "200 from build c") throw new Error("the bad release was not stopped");
  console.log(`\nThe bad release was stopped before any visitor had it. The page still answers ${answer}.`);
}

// Ctrl-C reaches the running slots too. This script stays, to clean up.
process.on("SIGINT", () => {});
let kept = false;
try {
  const port = await freePorts();
  await release(port);
  await releaseBadly(port);
  kept = keep;
  if (kept) {
    console.log(`\nLive:  http://live.localhost:${port}/\nStage: http://stage.localhost:${port}/`);
    console.log(`Stop it with: node ${bin} --config ${join(folder, "slots.yaml")} down`);
  }
} catch (error) {
  console.error(`\nThe demo failed: ${error.message}`);
  process.exitCode = 1;
} finally {
  if (!kept) {
    if (existsSync(join(folder, "state"))) await slots("down");
    rmSync(folder, { recursive: true, force: true });
  }
}
