import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { packagePath } from "../../../src/util/package.ts";

test("Poetry's failure is named by its cause, and not by the advice after it", () => {
  const cause = "Unable to find installation candidates for greeting (1.0.0)";
  const input = `  | ${cause}\n  |\n  | You can also run your poetry command with -v to see more information.`;
  const code = "import sys, python_lock; print(python_lock.cause_in(sys.stdin.read()))";
  const options = { cwd: packagePath("conf/host"), input, encoding: "utf8" } as const;
  expect(execFileSync("/usr/bin/python3", ["-B", "-c", code], options)).toBe(`${cause}\n`);
});
