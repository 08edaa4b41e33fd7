import * as fs from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe } from "vitest";
import { baseImage } from "../support/docker.ts";
import { makeProject, REPO } from "../support/project.ts";
import { PROVEN, provesReleases } from "../support/proof-suite.ts";

describe("a container", () => {
  let site: Awaited<ReturnType<typeof makeProject>>;
  beforeAll(async () => {
    const files = {
      Dockerfile: `FROM ${baseImage()}\nWORKDIR /srv/app\nCOPY . .\nCMD ["python3", "server.py"]\n`,
      "server.py": fs.readFileSync(join(REPO, "test/apps/container/server.py")),
    };
    site = await makeProject({ ...PROVEN, app: { wsgi: null, dockerfile: "Dockerfile" } }, { app: "pages", files });
    await site.ok("init");
  });
  afterAll(() => site?.run("destroy", "--yes", "--purge").then(site.dispose));
  provesReleases(() => site);
});
