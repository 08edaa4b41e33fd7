import { expect, test } from "vitest";
import { releaseFromMonorepo } from "../../support/monorepo.ts";

test("a folder of a git repository is released over SSH, beside its siblings", async () => {
  const project = await releaseFromMonorepo({});
  expect((await project.ok("exec", "--", "cat ../../libs/common.txt")).stdout.trim()).toBe("common");
  project.configure({ source: { path: "apps/wbe" } });
  expect((await project.exits(2, "deploy")).stderr).toContain("source.path names apps/wbe");
});
