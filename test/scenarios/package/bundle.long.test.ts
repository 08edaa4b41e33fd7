import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { BIN, launch, REPO } from "../../support/project.ts";

const built = (name) => readFileSync(join(REPO, "dist", name), "utf8");

test("the bundles hold no library for the network or keys, and each that they hold has its notice", () => {
  const code = ["cli.cjs", "execa.cjs", "page/dashboard.js"].map(built).join("");
  const held = [...new Set(code.match(/(?<=^ *\/\/ (\S*\/)?node_modules\/)(@[^/]+\/)?[^/]+(?!.*node_modules)/gm))];
  expect(held).toEqual(expect.arrayContaining(["yaml", "execa", "uplot"]));
  expect(held.filter((name) => /ssh|docker(ode|-modem)|autocannon|age-enc|noble|aws/.test(name))).toEqual([]);
  const notices = built("NOTICES.txt");
  expect(held.filter((name) => !notices.includes(`${name} `))).toEqual([]);
});

test("a stack trace names functions, and the help loads no package", async () => {
  const spy = `const write = process.stdout.write;
    process.stdout.write = () => write.call(process.stdout, new Error().stack + Object.keys(require.cache));
    process.argv = ["node", "slots", "--help"];
    require(${JSON.stringify(BIN)});`;
  const { stdout } = await launch(process.execPath, ["-e", spy]).done;
  expect(stdout).toMatch(/at show\d* .*\n +at main /);
  expect(stdout).not.toContain(join(REPO, "node_modules"));
});
