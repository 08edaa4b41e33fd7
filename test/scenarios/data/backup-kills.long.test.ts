import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import fc from "fast-check";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { waitFor } from "../../../src/util/wait.ts";
import { makeBank } from "../../support/bank.ts";
import { killAll } from "../../support/project.ts";
import { scale } from "../../support/scale.ts";

let bank: Awaited<ReturnType<typeof makeBank>>;
const ids = async () => (await bank.project.json("backups")).backups.map(({ id }) => id);
const moments = (seed, numRuns) => fc.sample(fc.noBias(fc.nat(999)), { seed, numRuns }).map((each) => each / 1000);

const KILLS = {
  "the command": (run) => run.child.kill("SIGKILL"),
  "all on the host": (run) => run.child.kill("SIGKILL") && killAll(bank.project.root),
  "Ctrl-C": (run) => run.child.kill("SIGINT"),
  "the host's program": () => {
    for (const { pid, command } of bank.project.processes()) {
      try {
        if (command.includes("slots_host backups.")) process.kill(pid, "SIGKILL");
      } catch {}
    }
  },
};
const killAt = (round) => Object.entries(KILLS)[round % 4];

/** Starts slots, and resolves when `begun` holds or slots has ended. */
async function startUntil(args, begun) {
  const run = bank.project.start(args);
  await waitFor(() => begun() || run.child.exitCode !== null, { timeout: 120_000, interval: 2 });
  return run;
}

async function lengthOf(args, begun, ended) {
  const run = await startUntil(args, begun);
  const start = performance.now();
  await waitFor(() => ended() || run.child.exitCode !== null, { timeout: 120_000, interval: 2 });
  const length = performance.now() - start;
  expect((await run.done).code, run.seen.stderr).toBe(0);
  return length;
}

beforeAll(async () => {
  bank = await makeBank({ backups: { keep: 1000, before_migrate: false }, app: { workers: 1 } });
  await bank.project.ok("provision", "deploy");
  for (let index = 0; index < 300; index++)
    fs.writeFileSync(bank.project.path(`assets/media/photo-${index}`), randomBytes(10_000));
});
afterAll(() => bank.dispose());

test("a killed backup leaves none that only looks whole", async () => {
  const { project, whileWriting } = bank;
  const writing = () => fs.existsSync(project.path("backups/.partial/archive"));
  const rounds = moments(15, scale(4, 24));
  await whileWriting(async () => {
    const length = await lengthOf(["backup"], writing, () => !writing());
    for (const [round, moment] of rounds.entries()) {
      fs.rmSync(project.path("backups/.partial"), { recursive: true, force: true });
      const run = await startUntil(["backup"], writing);
      await delay(moment * length);
      await killAt(round)[1](run);
      await run.done;
      if (round % 4 === 1) await project.ok("up");
    }
  });
  await project.ok("backup");
  const left = await ids();
  expect(left.length).toBeLessThan(rounds.length + 2);
  expect(fs.readdirSync(project.path("backups")).sort()).toEqual([".lock", ...left.map((id) => `${id}.zip`)].sort());
  for (const id of left) await project.ok("--dry-run", `restore:${id}`);
});

test("a full disk fails a backup, and costs no earlier one", async () => {
  const { project } = bank;
  // One backup fits, and two do not. Its size depends on how much the test above has written.
  const { size } = fs.statSync(project.path(`backups/${(await project.json("backup")).id}.zip`));
  execFileSync("mount", [
    "-t",
    "tmpfs",
    "-o",
    `size=${Math.round(size * 1.8)},mode=700`,
    "tmpfs",
    project.path("backups"),
  ]);
  onTestFinished(() => void execFileSync("umount", [project.path("backups")]));
  const { id } = await project.json("backup");
  expect((await project.exits(1, "backup")).stderr).toMatch(/the disk is full/);
  expect(fs.readdirSync(project.path("backups")).sort()).toEqual([".lock", `${id}.zip`]);
  expect((await project.exits(1, `restore:${id}`, "--yes")).stderr).toMatch(/disk is full[\s\S]*--without-backup/);
  await bank.audit();
});

test(
  "a killed restore leaves the data whole, as it was or as the backup has it",
  async () => {
    const { project, audit } = bank;
    const saved = await audit();
    const { id } = await project.json("backup");
    const args = [`restore:${id}`, "--yes"];
    const marker = project.path("state/restoring");
    const progress = () => orEmpty(() => fs.readFileSync(marker, "utf8"));
    const isReplacing = () => /dump/.test(progress());
    const whole = await lengthOf(
      args,
      () => fs.existsSync(marker),
      () => false,
    );
    const replacing = await lengthOf(args, isReplacing, () => !isReplacing());
    const outcomes: string[] = [];
    for (const [round, moment] of moments(16, scale(5, 32)).entries()) {
      await project.get("/move");
      const [present, earlier] = [await audit(), fs.readdirSync(project.path("backups"))];
      // Most fall into the short time in which the data is being replaced.
      const aimed = round % 8 < 4;
      const run = await startUntil(args, aimed ? isReplacing : () => fs.existsSync(marker));
      await delay(moment * (aimed ? replacing : whole));
      const [how, kill] = killAt(round);
      const state = progress().trim().replaceAll("\n", "+") || "nothing";
      await kill(run);
      await run.done;
      await project.ok("--wait", "60s", "up");
      const found = await audit();
      const isRestored = found.postgres.length === saved.postgres.length;
      expect(found, `${how}, with ${state} touched`).toEqual(isRestored ? saved : present);
      expect(fs.readdirSync(project.path("assets/media")).filter((name) => /^photo/.test(name))).toHaveLength(300);
      outcomes.push(`${how}, with ${state} touched: ${isRestored ? "restored" : "undone"}`);
      if (!isRestored) continue;
      const before = fs.readdirSync(project.path("backups")).find((name) => !earlier.includes(name));
      await project.ok(`restore:${before?.replace(".zip", "")}`, "--yes");
      expect(await audit()).toEqual(present);
    }
    console.info(outcomes.join("\n"));
    expect(outcomes.join("\n")).toMatch(/dump.*undone/);
  },
  scale(400_000, 3_000_000),
);

function orEmpty(read) {
  try {
    return read();
  } catch {
    return "";
  }
}
