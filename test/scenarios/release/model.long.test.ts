import * as fs from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { launch, makeProject } from "../../support/project.ts";
import { scale } from "../../support/scale.ts";

const SLOTS = ["a", "b", "c", "d"];
const slot = fc.constantFrom(...SLOTS);
const named = (...names) => fc.tuple(fc.constantFrom(...names), slot).map(([name, which]) => `${name}:${which}`);
const step = fc.noBias(
  fc.record({
    command: fc.oneof(
      named("create-build", "activate", "stage", "deactivate", "remove"),
      named("swap-live", "stage"),
      fc.constantFrom("deploy", "swap-live", "swap-live", "rollback", "prune", "canary:30", "canary:0"),
    ),
    /** What is wrong with the source, should the command build it. */
    source: fc.constantFrom("good", "good", "good", "sick", "unbuildable"),
    /** Killed after this many lines of progress. */
    kill: fc.option(fc.integer({ min: 1, max: 8 }), { freq: 2, nil: undefined }),
  }),
);

/** The app counts each worker's requests where the test can see them, so that "warm" is not slots' own word. */
const COUNTING = `
inner, served = application, 0
def application(environ, start_response):
    global served
    served += 1
    if environ["PATH_INFO"] == "/echo" and (served <= 5 or setting("sick")):
        with open(os.path.join(os.environ["SLOTS_ROOT"], "shared", "violations"), "a") as file:
            file.write(f"a cold or sick worker of {SLOT} met the public\\n")
    return inner(environ, start_response)
`;

test.each(scale([1], [1, 2, 3]))(
  "the four rules hold through random commands and faults (seed %i)",
  async (seed) => {
    const site = await makeProject({
      warmup: { requests: 5 },
      health: { timeout: "60s" },
      build: ["test ! -e unbuildable"],
    });
    onTestFinished(() => site.dispose());
    fs.appendFileSync(join(site.folder, "app.py"), COUNTING);
    await site.ok("init");
    const load = site.load({ clients: 8 });
    // Another operator has only the slots.yaml.
    const elsewhere = join(site.base, "elsewhere");
    fs.mkdirSync(elsewhere);
    fs.copyFileSync(join(site.folder, "slots.yaml"), join(elsewhere, "slots.yaml"));
    const look = async () =>
      JSON.parse(
        (
          await launch(process.execPath, [site.bin, "status", "--json"], { cwd: elsewhere, env: { HOME: elsewhere } })
            .done
        ).stdout,
      );
    const footprint = (name) => ({
      processes: site.processes(site.path("builds", name)).map(({ pid }) => pid),
      files: ["build.json", "zerg.ini", "vassal.ini", "env", "app/app.py"].map(
        (file) => fs.statSync(site.path("builds", name, file)).ctimeMs,
      ),
    });

    const story = [];
    let before = await look();
    let settled = true;
    for (const { command, source, kill } of fc.sample(step, { seed, numRuns: scale(16, 60) })) {
      for (const file of ["sick", "unbuildable"]) site.delete(file);
      if (source !== "good") site.write(source, "");
      // A sick build redirects for ever, which fails the gate without waiting for its timeout.
      if (source === "sick") site.write("https", "always");
      else site.delete("https");
      const liveBefore = footprint(before.live);
      const run = site.start([command, "--verbose"]);
      run.child.stderr.on("data", () => run.seen.stderr.split("\n").length > kill && run.child.kill("SIGKILL"));
      const { code, stderr } = await run.done;
      story.push(`${command} (${source}) → ${code ?? "killed"}`);
      const told = `${story.join("\n")}\n${stderr}`;
      // A killed command's last change may still be running, for as long as the lock is held.
      await launch("flock", [site.path("state/lock"), "true"]).done;
      const after = await look();

      expect([0, 1, 3, null], told).toContain(code);
      // 1: only a build that is active, healthy and warm becomes live.
      expect(fs.existsSync(site.path("shared/violations")), told).toBe(false);
      expect(after.slots.find(({ name }) => name === after.live).state, told).toBe("active");
      // 2: no request is lost.
      expect(load.result.faults, told).toEqual([]);
      // 3: nothing touches the live build.
      if (after.live === before.live) expect(footprint(after.live), told).toEqual(liveBefore);
      // 4: the hosts hold the truth.
      expect([after.live, after.stage], told).toEqual([site.link("_live"), site.link("_stage")]);
      if (after.canary === 0) expect((await site.get()).slot, told).toBe(after.live);

      if (settled && code !== null) {
        const expected = predict(command, before);
        if (expected !== undefined) expect(code, told).toBe(expected);
        if (code !== 0) expect([after.live, after.stage], told).toEqual([before.live, before.stage]);
      }
      [before, settled] = [after, code !== null];
    }
    expect(Object.keys((await load.stop()).bySlot).length, story.join("\n")).toBeGreaterThan(1);
  },
  1_500_000,
);

/** The exit code that the contract demands, where the state alone decides it. */
function predict(command, { live, stage, slots }) {
  const [name, which] = command.split(":");
  const build = slots.find((one) => one.name === which);
  if (name === "create-build") return build ? 3 : undefined;
  if (name === "deactivate" || name === "remove") return !build || which === live || which === stage ? 3 : 0;
  if (!SLOTS.includes(which)) return name === "prune" || command === "canary:0" ? 0 : undefined;
  if (!build || (name === "stage" && which === live) || (name === "swap-live" && build.bad)) return 3;
  return build.state === "active" ? 0 : undefined;
}
