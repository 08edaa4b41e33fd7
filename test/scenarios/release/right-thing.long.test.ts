import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { makeFleet } from "../../support/fleet.ts";
import { killAll, launch, makeProject, until } from "../../support/project.ts";

test("a root belongs to one target", async () => {
  const env = (DATABASE) => ({ app: { env: { DATABASE } } });
  const targets = { production: env("real"), staging: env("play"), hotfix: { ...env("real"), source: "." } };
  const site = await makeProject({ warmup: { requests: 3 }, targets });
  onTestFinished(() => site.dispose());
  expect((await site.exits(3, "production", "swap-live")).stderr).toContain("with: slots production stage:SLOT");
  await site.ok("production", "init");
  const refused = async (...args) =>
    expect((await site.exits(3, ...args)).stderr).toContain("belongs to the target production, not to");
  for (const command of ["init", "deploy", "down", "status", "logs"]) await refused("staging", command);
  await refused("staging", "exec", "--", "true");
  await refused("deploy");
  await site.ok("hotfix", "swap-live");

  // As the release before this one left it.
  const { target, ...older } = JSON.parse(site.read("state/ledger.json"));
  expect(target.name).toBe("production");
  fs.writeFileSync(site.path("state/ledger.json"), `${JSON.stringify(older)}\n`);
  await refused("staging", "deploy");
  await site.ok("production", "swap-live");

  site.configure({ targets: { production: null, real: targets.production } });
  await site.ok("real", "swap-live");
  expect((await site.get("/env")).json().DATABASE).toBe("real");
  expect((await site.ok("staging", "deploy", "--force")).stderr).toContain("now belongs to the target staging");
  expect((await site.get("/env")).json().DATABASE).toBe("play");
  await site.exits(3, "real", "deploy");
});

test("deploys that wait for the lock release the newest commit, and going back in history is named", async () => {
  const site = await makeProject({ warmup: { requests: 3 } });
  onTestFinished(() => site.dispose());
  const git = (...words) =>
    execFileSync("git", ["-c", "user.name=a", "-c", "user.email=a@example.com", ...words], {
      cwd: site.folder,
      encoding: "utf8",
    }).trim();
  const push = (version) => {
    site.write("version", version);
    git("add", "app.py", "version");
    git("commit", "-qm", version);
    return git("rev-parse", "HEAD");
  };
  git("init", "-qb", "main");
  const first = push("1");
  site.configure({ source: { git: site.folder, ref: "main" } });
  await site.ok("init");

  const holder = launch("flock", [site.path("state/lock"), "sh", "-c", "echo held; cat"], { input: null });
  await until(() => holder.seen.stdout, "the lock is held");
  push("2");
  const waiting = site.start(["deploy", "--wait"]);
  await until(() => waiting.seen.stderr.includes("Waiting"), "it waits");
  push("3");
  holder.child.stdin.end();
  expect(await waiting.done).toMatchObject({ code: 0, stderr: expect.not.stringContaining("back in history") });
  expect((await site.get()).json().version).toBe("3");

  site.configure({ source: { ref: first } });
  expect((await site.ok("create-build")).stderr).toContain(`goes back in history: ${first.slice(0, 7)} is older than`);
});

test("a host that has missed a release runs no singleton when it boots", async () => {
  const beat = 'echo "$SLOTS_SLOT" >>"$SLOTS_ROOT/shared/starts"; exec sleep 1000';
  const app = { workers: 1, background: { beat: { command: beat, singleton: true } } };
  const fleet = await makeFleet(2, { app, warmup: { requests: 3 }, drain: "2s" });
  onTestFinished(() => fleet.dispose());
  const { project, hosts, lines } = fleet;
  project.configure({ hosts: hosts.toReversed() });
  const beats = () =>
    hosts.map(({ root }) => project.processes(root).filter(({ command }) => command === "sleep 1000").length);
  const log = () => fs.readFileSync(fleet.at(1, "logs/a.background-beat.log"), "utf8");
  const boot = async () => {
    await killAll(hosts[1].root);
    launch("sh", ["state/bin/launch", "emperor"], { cwd: hosts[1].root });
  };
  await project.ok("init");
  expect(beats()).toEqual([0, 1]);
  await boot();
  await until(() => beats()[1] === 1, "it is back on a host that has missed nothing");

  lines[1].close();
  await project.ok("--skip-bad-hosts", "deploy");
  await until(() => beats()[1] === 0, "the host that was only cut off has stopped it");
  const refusals = () => log().split("Not started: this host has missed a change").length;
  const [before, starts] = [refusals(), fs.readFileSync(fleet.at(1, "shared/starts"), "utf8")];
  await boot();
  await until(() => refusals() > before + 1, "it has been refused again");
  expect([beats(), fs.readFileSync(fleet.at(1, "shared/starts"), "utf8")]).toEqual([[1, 0], starts]);
  await lines[1].open();
  await project.ok("sync");
  expect(beats()).toEqual([1, 0]);
});

test("while a proxy is away, the letters to which it may send visitors go to no other build", async () => {
  const fleet = await makeFleet(2, { warmup: { requests: 3 }, keep: 2 });
  onTestFinished(() => fleet.dispose());
  const { project, hosts, lines } = fleet;
  project.configure({ hosts: [hosts[0]] });
  await project.ok("init");
  lines[1].close();
  project.configure({ hosts: [hosts[0], { ...hosts[1], roles: ["app", "proxy"] }] });
  const slots = [];
  while (slots.length < 3) slots.push((await project.json("--skip-bad-hosts", "deploy")).slot);
  expect(slots).toEqual(["c", "d", "e"]);
  expect((await project.ok("--skip-bad-hosts", "create-build:a")).stderr).toContain("web2 has missed changes");
});
