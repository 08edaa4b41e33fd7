import { expect, onTestFinished, test } from "vitest";
import { page } from "../../support/docs.ts";
import { makeProject } from "../../support/project.ts";

const CHAIN = `init deploy rollback find-free-build create-build:d activate:d stage:d warmup canary:5 swap-live
  maintenance:off lock:sale unlock history logs ip deactivate:c remove:c prune nginx-reload sync push-config
  hosts ssh-config completion:bash up down`.split(/\s+/);

test("each command of a chain prints one line of JSON, with the fields that the page of commands lists", async () => {
  const site = await makeProject({ app: { workers: 1 }, warmup: { requests: 2 } });
  onTestFinished(() => site.dispose());
  const rows = page("commands.md").split("\n");
  const listed = (word) => {
    const row = rows.find((line) => new RegExp(`^- \`${word.split(":")[0]}[\`:[].* JSON: `).test(line));
    return row.split(" JSON: ").at(-1).match(/\w+/g).sort();
  };
  const lines = (await site.ok("--json", ...CHAIN)).stdout.trim().split("\n");
  const printed = lines.map((line, index) => [CHAIN[index], Object.keys(JSON.parse(line)).sort()]);
  expect(printed).toEqual(CHAIN.map((word) => [word, listed(word)]));
  expect(JSON.parse((await site.exits(3, "--json", "remove:d")).stdout)).toEqual({
    error: { code: 3, message: expect.stringContaining("live"), remedy: expect.any(String) },
  });
});
