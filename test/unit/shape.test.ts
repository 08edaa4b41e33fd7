import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { expect, test } from "vitest";
import { REPO } from "../support/project.ts";

const filesIn = (folder, ending) =>
  readdirSync(join(REPO, folder), { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => join(folder, name));

test("shellcheck accepts the shell that runs on hosts", () => {
  const { status, stdout } = spawnSync("shellcheck", filesIn("conf", ".sh"), { cwd: REPO, encoding: "utf8" });
  expect([status, stdout]).toEqual([0, ""]);
});

test("imports point down", () => {
  const layers = {
    model: 0,
    host: 1,
    workflows: 3,
    commands: 3.5,
    tasks: 4,
    dashboard: 4,
    library: 5,
    "index.ts": 6,
    cli: 6,
  };
  const layerOf = (path) => layers[relative("src", path).split("/")[0]] ?? 2;
  const upward = filesIn("src", ".ts").flatMap((file) =>
    [...readFileSync(join(REPO, file), "utf8").matchAll(/(?:from |import\()"(\.[^"]+)"/g)]
      .map(([, path]) => join(dirname(file), path))
      .filter((target) => layerOf(target) > layerOf(file))
      .map((target) => `${file} imports ${target}`),
  );
  expect(upward).toEqual([]);
});
