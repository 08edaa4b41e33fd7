import { spawnSync } from "node:child_process";
import { expect, test } from "vitest";
import { filesIn } from "../support/docs.ts";
import { REPO } from "../support/project.ts";

test("shellcheck accepts the shell that runs on hosts", () => {
  const { status, stdout } = spawnSync("shellcheck", filesIn("conf", ".sh"), { cwd: REPO, encoding: "utf8" });
  expect([status, stdout]).toEqual([0, ""]);
});
