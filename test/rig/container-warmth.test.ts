import * as fs from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { baseImage, docker } from "../support/docker.ts";
import { launch, makeProject } from "../support/project.ts";
import { visit } from "../support/visitors.ts";

test("the workers of a container are proven warm, also where the host's /proc hides them", async () => {
  const Dockerfile = `FROM ${baseImage()}\nWORKDIR /srv/app\nCOPY . .\nUSER nobody\nCMD ["python3", "preforking.py"]\n`;
  const app = { wsgi: null, dockerfile: "Dockerfile", env: { LATE: "2" } };
  const settings = { app, health: { timeout: "2m" }, warmup: { timeout: "2m" }, drain: "1s" };
  const site = await makeProject(settings, { app: "late", files: { Dockerfile } });
  const ids = () => docker("ps", "-aq", "--filter", `label=slots.root=${site.root}`).split("\n").filter(Boolean);
  onTestFinished(async () => {
    const images = ids().map((id) => docker("inspect", "-f", "{{.Config.Image}}", id));
    await site.run("down");
    for (const id of ids()) docker("rm", "-fv", id);
    for (const image of images) docker("rmi", "-f", image);
    await site.dispose();
  });
  expect((await site.ok("deploy")).stderr).toContain("4 of 4 workers reached");
  const visitors = visit(site, { clients: 16, pause: 0 });
  await visitors.meet(4);
  expect(await visitors.stop()).toMatchObject({ cold: 0, faults: [], turnedAway: 0 });
  const pids = () => JSON.parse(fs.readFileSync(site.path("state/warm/a"), "utf8").split("\n")[0]).pids;
  expect(pids()).toHaveLength(4);

  // Without this capability, root sees as little of a container as any user of the engine does.
  const args = ["--bounding-set", "-sys_ptrace", process.execPath, site.bin, "warmup:a"];
  const { stdout, stderr } = await launch("setpriv", args, { cwd: site.folder }).done;
  expect(stdout, stderr).toContain("4 of 4 workers reached");
  expect(pids()).toEqual([]);
});
