import * as fs from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { migratingSite } from "../../support/migrating.ts";
import { until } from "../../support/project.ts";
import { IN_CANARY } from "../../support/proof-suite.ts";
import { scale } from "../../support/scale.ts";
import { startSshd } from "../../support/sshd.ts";

/** With --verbose, a step says its name when it starts, and again with a colon when it ends. */
const STEPS = [
  /^Check the migrations/m,
  /^Check the migrations.*: done/m,
  /^Run hooks.migrate/m,
  /^Run hooks.migrate.*: done/m,
  /^Replay/m,
  /^Replay.*: done/m,
  /^Send 20%/m,
  /^Judge .* 20%/m,
  /^Send 60%/m,
  /^Judge .* 60%/m,
  /^Judge .* 60%.*: done/m,
  /^Swap live/m,
  /^Watch build/m,
  /^Watch build.*: done/m,
];
/** These last long enough for a kill in their midst, that many milliseconds after their start. */
const MIDST = [
  [/^Check the migrations/m, 300],
  [/^Replay/m, 150],
  [/^Judge .* 20%/m, 500],
  [/^Watch build/m, 500],
];
/** A build that fails one route is killed while it is being taken out. */
const RETREATS = [
  [/^End the canary/m, []],
  [/^Put the links back/m, []],
  [/^Swap live[\s\S]*^Watch build[\s\S]*^Check build.*: done/m, ["--no-rollout"]],
  [/^Swap live[\s\S]*^Watch build[\s\S]*^Swap live/m, ["--no-rollout"]],
];

describe.each([
  ["locally", 0],
  ["over SSH", 1],
])("deploy is killed %s", (where, turn) => {
  // At the small size the two take turns, so that each moment is still met once.
  const share = (moments) =>
    scale(
      moments.filter((_, index) => index % 2 === turn),
      moments,
    );
  const [kills, retreats] = [share([...STEPS.map((step) => [step]), ...MIDST]), share(RETREATS)];

  test("at each step of the gate, replay, rollout and watch: the site serves on, and the next command recovers", async () => {
    const sshd = where === "over SSH" ? await startSshd() : undefined;
    const site = await migratingSite(({ base }) => ({ ENGINE: "django.db.backends.sqlite3", NAME: `${base}/db` }), {
      ...(sshd && { hosts: sshd.hosts, ssh: sshd.ssh }),
      warmup: { requests: 2, replay: { limit: 10, rate: 10 } },
      rollout: { steps: [20, 60], step_duration: "500ms" },
      // On a busy machine, a healthy build can be three times slower for half a second.
      watch: { duration: "500ms", max_slowdown: 1000 },
      drain: "2s",
    });
    onTestFinished(() => site.dispose().finally(() => sshd?.stop()));
    const answers = [];
    let isOver = false;
    const browse = async (cookie, path) => {
      for (; !isOver; await new Promise((resolve) => setTimeout(resolve, 60))) {
        const answer = await site.get(path, { headers: { cookie } }).catch(({ code }) => ({ status: code }));
        answers.push({ path, status: answer.status, slot: answer.slot });
      }
    };
    const visitors = [browse("slots_bucket=0", "/"), browse("slots_bucket=99", "/"), browse("slots_bucket=0", "/add")];
    onTestFinished(() => {
      isOver = true;
      return Promise.all(visitors).then(() => {});
    });
    await until(() => answers.length > 20, "there are visitors");

    const killAt = async (step, { after = 0, flags = [] } = {}) => {
      const victim = site.start(["deploy", "--verbose", ...flags]);
      await new Promise((resolve) => {
        victim.child.stderr.on("data", () => step.test(victim.seen.stderr) && resolve());
        victim.done.then(resolve);
      });
      if (after > 0) await new Promise((resolve) => setTimeout(resolve, after));
      victim.child.kill("SIGKILL");
      const { signal, stderr } = await victim.done;
      expect(signal, `${step}\n${stderr}`).toBe("SIGKILL");
      return `${stderr}--- killed at ${step} ---\n`;
    };
    const expectRecovery = async (story) => {
      const next = await site.run("--wait", "1m", "prune");
      expect(next.code, story + next.stderr).toBe(0);
      const { canary, live, stage, problems, slots } = await site.json("status");
      const running = slots.filter(({ state }) => state === "active").map(({ name }) => name);
      expect([canary, running.sort()], story + next.stderr).toEqual([0, [live, stage].sort()]);
      expect(
        problems.filter(({ code }) => code === "unfinished"),
        story,
      ).toEqual([]);
      expect(fs.existsSync(site.path("state/proxy/canary/on")), story).toBe(false);
      expect((await site.get("/", IN_CANARY)).slot, story).toBe(live);
      return next.stderr;
    };

    for (const [round, [step, after]] of kills.entries()) {
      site.migration(`more${round}`, `AddField("item", "more${round}", IntegerField(null=True))`);
      const story = await killAt(step, { after });
      await expectRecovery(story);
      expect(
        answers.filter(({ status }) => status !== 200),
        story,
      ).toEqual([]);
    }
    await site.ok("deploy");

    const urls = fs.readFileSync(`${site.folder}/urls.py`, "utf8");
    site.configure({
      warmup: { replay: null },
      rollout: { step_duration: "5m" },
      watch: { duration: "5m", max_slowdown: null },
    });
    site.write("urls.py", urls.replace("Item.objects.get", "Item.lost.get"));
    const good = site.link("_live");
    for (const [step, flags] of retreats) {
      const story = await killAt(step, { flags });
      const said = await expectRecovery(story);
      expect(site.link("_live"), story + said).toBe(good);
      expect(answers.filter(({ status, path, slot }) => status !== 200 && (path !== "/add" || slot === good))).toEqual(
        [],
      );
    }
    site.write("urls.py", urls);
    await site.ok("deploy", "--no-rollout", "--watch", "1s");
    console.log(`${where}: ${kills.length + retreats.length} kills, ${answers.length} requests`);
  });
});
