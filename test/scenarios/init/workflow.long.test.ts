import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { expect, test } from "vitest";
import { fromConda } from "../../../scripts/conda.mjs";
import { blocksIn } from "../../support/docs.ts";

test("actionlint accepts the manual's workflow", () => {
  const actionlint = join(fromConda("actionlint"), "bin/actionlint");
  const lint = (input) => spawnSync(actionlint, ["-"], { input, encoding: "utf8" });
  const [workflow] = blocksIn("github-actions.md", "yml");
  expect(lint(workflow)).toMatchObject({ status: 0, stdout: "" });
  expect(lint(workflow.replace("runs-on", "run-on")).status).toBe(1);
}, 300_000);
