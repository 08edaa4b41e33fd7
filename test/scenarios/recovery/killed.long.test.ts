import * as fs from "node:fs";
import fc from "fast-check";
import { describe, expect, onTestFinished, test } from "vitest";
import { makeProject } from "../../support/project.ts";
import { scale } from "../../support/scale.ts";
import { startSshd } from "../../support/sshd.ts";

describe.each(["locally", "over SSH"])("deploy is killed %s", (where) => {
  test("at step boundaries and at random moments: no request is lost, and the next deploy needs no help", async () => {
    const sshd = where === "over SSH" ? await startSshd() : undefined;
    const site = await makeProject({
      ...(sshd && { hosts: sshd.hosts, ssh: sshd.ssh }),
      build: ["true"],
      hooks: { migrate: ["true"], verify: ["true"], after_swap: ["true"] },
      warmup: { requests: 5 },
    });
    onTestFinished(() => site.dispose().finally(() => sshd?.stop()));
    await site.ok("init", "deploy");
    const load = site.load({ pause: 250 });
    const args = ["deploy", "--verbose", "--watch", "1ms"];

    // A whole deploy shows how long one takes, and how many steps it has: each prints a line as it starts and ends.
    const began = performance.now();
    const boundaries = (await site.ok(...args)).stderr.trim().split("\n").length;
    const length = performance.now() - began;
    const all = Array.from({ length: boundaries }, (_, index) => ({ line: index + 1 }));
    const stride = Math.ceil(boundaries / scale(4, boundaries));
    const moments = fc.sample(fc.noBias(fc.integer({ min: 0, max: 1000 })), {
      seed: where.length,
      numRuns: scale(2, 50),
    });
    const kills = [
      ...all.filter(({ line }) => line % stride === (sshd ? stride >> 1 : 0)),
      ...moments.map((share) => ({ ms: (length * share) / 1000 })),
    ];

    let killed = 0;
    for (const [round, { line, ms }] of kills.entries()) {
      const victim = site.start(args);
      const kill = () => victim.child.kill("SIGKILL");
      const timer = ms === undefined ? undefined : setTimeout(kill, ms);
      victim.child.stderr.on("data", () => victim.seen.stderr.split("\n").length > line && kill());
      const { signal, stderr } = await victim.done;
      clearTimeout(timer);
      killed += Number(signal === "SIGKILL");

      site.write("version", `round ${round}`);
      const next = await site.run("deploy");
      expect(next.code, `${stderr}--- killed; then ---\n${next.stderr}`).toBe(0);
      expect((await site.get()).json().version).toBe(`round ${round}`);
      const slots = fs.readdirSync(site.path("builds")).filter((name) => !name.startsWith("_"));
      const running = slots.filter((slot) =>
        site.processes(site.path("builds", slot)).some(({ command }) => command.includes("zerg.ini")),
      );
      expect(running, stderr).toEqual([site.link("_live"), site.link("_stage")].sort());
      expect(slots).toHaveLength(3);
      expect(load.result.faults, stderr).toEqual([]);
    }
    expect(killed).toBeGreaterThan(kills.length / 2);
    expect(await load.stop()).toMatchObject({ lost: 0 });
  }, 3_000_000);
});
