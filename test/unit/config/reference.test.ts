import { expect, test } from "vitest";
import { jsonSchema, referenceTables } from "../../../scripts/config-reference.ts";
import { packagePath } from "../../../src/util/package.ts";
import { page } from "../../support/docs.ts";

test("the JSON Schema is current", async () => {
  await expect(jsonSchema()).toMatchFileSnapshot(packagePath("conf/slots.schema.json"));
});

test("the reference page is current, and describes every key", async () => {
  const prose = page("configuration.md").replace(/(?<=<!-- Generated .*-->\n)[\s\S]*/, "");
  await expect(`${prose}\n${referenceTables()}`).toMatchFileSnapshot(packagePath("docs/configuration.md"));
  expect(referenceTables()).not.toContain("undefined");
});
