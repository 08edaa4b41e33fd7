import * as fs from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { makeFleet } from "../../support/fleet.ts";
import { until } from "../../support/project.ts";
import { startWebhook } from "../../support/webhook.ts";

let fleet: Awaited<ReturnType<typeof makeFleet>>;
let project: typeof fleet.project;
let webhook: Awaited<ReturnType<typeof startWebhook>>;

const filesIn = (folder) =>
  fs
    .readdirSync(folder, { recursive: true, encoding: "utf8" })
    .filter((path) => !path.startsWith("state/") && !fs.statSync(join(folder, path)).isDirectory())
    .sort();

beforeAll(async () => {
  webhook = await startWebhook();
  fleet = await makeFleet(2, {
    app: { background: { worker: "sleep 600" }, schedule: { busy: { every: "1s", command: "sleep 600" } } },
    hooks: { setup: 'echo once >>"$SLOTS_ROOT/../setup"' },
    shared: ["data/"],
    warmup: { requests: 3 },
    drain: "1s",
  });
  project = fleet.project;
  project.configure({}, "notify: [!env CHAT]\n");
  project.env.CHAT = webhook.url;
});
afterAll(async () => {
  webhook?.close();
  await fleet?.dispose();
});

test("where nothing was put, destroy makes and removes nothing", async () => {
  expect(await project.json("destroy", "--yes")).toEqual({ removed: [], kept: [] });
  expect(fs.existsSync(fleet.at(0))).toBe(false);
});

test("a release, a rollback and a failure reach the webhook, and one that is down holds up nothing", async () => {
  await project.ok("init");
  await webhook.hears(/shop: released build a /);
  webhook.answers.push(0);
  await project.ok("swap-live");
  await until(() => webhook.waiting.size === 1, "the command has ended, and its message still waits");

  webhook.answers.push(503);
  const { CHAT } = project.env;
  delete project.env.CHAT;
  await project.ok("rollback");
  await webhook.hears(/rolled back to build a .*in place of b/);

  project.env = { CHAT, PASSWORD: "hunter2-hunter2" };
  const tags = "notify: [!env CHAT]\nvars: { password: !env PASSWORD }\n";
  project.configure({ hooks: { verify: "false hunter2-hunter2 '<!channel>'" } }, tags);
  const { stderr } = await project.exits(1, "restart");
  await webhook.hears(/restart by .* failed\nBuild a is live/);
  expect(JSON.stringify([webhook.messages, stderr])).not.toMatch(/hunter2|hook-token/);
  expect(webhook.messages).toHaveLength(3);
  project.configure({ hooks: { verify: null } }, tags);
});

test("destroy asks first, and a dry run or a freeze changes nothing", async () => {
  expect((await project.exits(2, "destroy")).stderr).toMatch(/--yes/);
  expect((await project.json("--dry-run", "destroy")).removed).toContain("web2: build a");
  await project.ok("lock:why");
  await project.exits(4, "destroy", "--yes");
  await project.ok("unlock");
  expect((await project.get()).status).toBe(200);
});

test("destroy keeps the data and the user's own files, and a later init finds the data", async () => {
  const own = ["assets/media/photo", "logs/app.log", "notes.txt", "shared/data/rows"];
  for (const path of own) fs.writeFileSync(fleet.at(0, path), "mine");
  const { kept } = await project.json("destroy", "--yes");
  expect(kept).toEqual([`web1: ${fleet.at(0, "shared")}`, `web1: ${fleet.at(0, "assets/media")}`]);
  expect(filesIn(fleet.at(0))).toEqual([".gitignore", ...own]);
  expect(fs.existsSync(fleet.at(1))).toBe(false);
  for (const { root } of fleet.hosts) await until(() => project.processes(root).length === 0, "nothing is left");
  await project.ok("init");
  expect(project.read("builds/_live/app/data/rows")).toBe("mine");
  expect(fs.readFileSync(join(project.base, "setup"), "utf8")).toBe("once\n");
});

test("with --purge only the user's own files stay, and a chain can begin again", async () => {
  const { stdout } = await project.ok("--json", "destroy", "--yes", "--purge", "deploy");
  expect(JSON.parse(stdout.split("\n")[0]).removed).toContain(`web1: ${fleet.at(0, "shared")}`);
  expect((await project.get()).status).toBe(200);
  await project.ok("destroy", "--yes", "--purge");
  expect(filesIn(fleet.at(0))).toEqual([".gitignore", "logs/app.log", "notes.txt"]);
  expect(fs.existsSync(fleet.at(0, "state"))).toBe(false);
});
