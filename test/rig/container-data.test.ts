import * as fs from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { baseImage, docker } from "../support/docker.ts";
import { makeProject, REPO } from "../support/project.ts";

test("what an app writes in its container is named, and set aside when its build is removed", async () => {
  const files = {
    Dockerfile: `FROM ${baseImage()}\nWORKDIR /srv/app\nCOPY . .\nCMD ["python3", "server.py"]\n`,
    "app.py": fs.readFileSync(`${REPO}/test/apps/wsgi/app.py`),
  };
  const app = { wsgi: null, dockerfile: "Dockerfile" };
  const settings = { app, shared: ["data/", "db/my.db"], warmup: { requests: 2 }, drain: "1s" };
  const site = await makeProject(settings, { app: "container", files });
  const ids = (...flags) => docker("ps", "-q", ...flags, "--filter", `label=slots.root=${site.root}`).split("\n");
  onTestFinished(async () => {
    const images = ids("-a").flatMap((id) => (id ? docker("inspect", "-f", "{{.Config.Image}}", id) : []));
    await site.run("down");
    if (images.length > 0) docker("rm", "-fv", ...ids("-a"));
    for (const image of images) docker("rmi", "-f", image);
    await site.dispose();
  });
  await site.ok("deploy");
  docker("exec", ids()[0], "sh", "-c", "mkdir up; echo photo >'up/my photo'; touch data/safe db/my.db /tmp/scratch");
  expect((await site.ok("deploy")).stderr).toContain("when those start again: /srv/app/up/my photo. ");
  const { stderr } = await site.ok("deploy", "remove:a");
  expect(stderr).toContain("Set aside 1 file (6B) written in build a: /srv/app/up/my photo.");
  const saved = fs.readdirSync(site.path("set-aside"), { recursive: true }).find((path) => path.endsWith("my photo"));
  expect(site.read(`set-aside/${saved}`)).toBe("photo\n");
});
