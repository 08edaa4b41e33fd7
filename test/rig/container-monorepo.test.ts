import * as fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { baseImage } from "../support/docker.ts";
import { releaseFromMonorepo } from "../support/monorepo.ts";
import { REPO } from "../support/project.ts";

test("a container is built from a folder of a git repository, which is all of its context", async () => {
  const project = await releaseFromMonorepo(
    { wsgi: null, dockerfile: "Dockerfile" },
    {
      Dockerfile: `FROM ${baseImage()}\nWORKDIR /srv/app\nCOPY . .\nCMD ["python3", "server.py"]\n`,
      "server.py": fs.readFileSync(join(REPO, "test/apps/container/server.py")),
    },
  );
  expect((await project.ok("exec", "--", "find /srv -name private.txt")).stdout).toBe("");
  await project.ok("destroy", "--yes");
});
