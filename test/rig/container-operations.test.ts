import * as fs from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { baseImage, docker } from "../support/docker.ts";
import { makeProject, REPO, until } from "../support/project.ts";

test("a container is restarted from its image, runs jobs within their limit, and is destroyed", async () => {
  const files = {
    Dockerfile: `FROM ${baseImage()}\nWORKDIR /srv/app\nCOPY . .\nCMD ["python3", "server.py"]\n`,
    "app.py": fs.readFileSync(join(REPO, "test/apps/wsgi/app.py")),
  };
  const schedule = {
    say: { cron: "0 0 29 2 *", command: "echo $WORD $PWD" },
    stuck: { cron: "0 0 29 2 *", command: "sleep 600", timeout: "5s" },
  };
  const app = { wsgi: null, dockerfile: "Dockerfile", workers: 1, env: { WORD: "one" }, schedule };
  const project = await makeProject({ app, keep: 2, warmup: { requests: 3 } }, { app: "container", files });
  onTestFinished(() => project.dispose());
  const containers = () => docker("ps", "-a", "--filter", `label=slots.root=${project.root}`, "--format", "{{.Names}}");
  await project.ok("deploy");
  project.write("Dockerfile", "an unfinished edit");
  project.configure({ app: { env: { WORD: "two" } } });
  await project.ok("restart");
  expect((await project.json("restart")).removed).toEqual(["a"]);
  expect((await project.get("/env")).json()).toMatchObject({ WORD: "two", SLOTS_SLOT: "c" });
  expect((await project.ok("run-job:say")).stdout).toBe("two /srv/app\n");
  await project.exits(124, "run-job:stuck");
  await until(() => !containers().includes("-run-"), "the job's container has gone");
  await project.ok("destroy", "--yes");
  expect(containers() + docker("images", "-q", "slots:shop-*")).toBe("");
  expect(fs.existsSync(project.root)).toBe(false);
});
