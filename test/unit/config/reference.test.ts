import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { jsonSchema, referenceTables } from "../../../src/config/reference.ts";
import { packagePath } from "../../../src/model/package.ts";
import { load } from "./helpers.ts";

const page = (name) => readFileSync(packagePath("docs", name), "utf8");

test("the JSON Schema is current", async () => {
  await expect(jsonSchema()).toMatchFileSnapshot(packagePath("conf/slots.schema.json"));
});

test("the reference page is current, and describes every key", async () => {
  const prose = page("configuration.md").replace(/(?<=<!-- Generated .*-->\n)[\s\S]*/, "");
  await expect(`${prose}\n${referenceTables()}`).toMatchFileSnapshot(packagePath("docs/configuration.md"));
  expect(referenceTables()).not.toContain("undefined");
});

test.each(["configuration.md", "host-lists.md"])("the YAML examples of %s load", async (name) => {
  const examples = [...page(name).matchAll(/```yaml\n(.*?)```/gs)];
  expect(examples.length).toBeGreaterThan(1);
  for (const [, yaml] of examples) expect((await load(yaml, { hosts: "none" })).name).toBe("shop");
});
