import { expect, test } from "vitest";
import { notIgnored } from "../../src/apps/container/dockerignore.ts";
import { FILES, IGNORED } from "../support/dockerignore.ts";

test.each(IGNORED)("%j", (rules, left) => {
  expect(notIgnored(FILES, rules, ".dockerignore")).toEqual(FILES.filter((file) => !left.includes(file)));
});

test("a file that is kept keeps its ignored folders", () => {
  expect(notIgnored(["a", "a/b", "a/b/c.py", "d"], "*\n!**/*.py", "")).toEqual(["a", "a/b", "a/b/c.py"]);
});

test.each(["!", "key[", "[]", "a\\", "*[z-a]", "keys\\id"])("%s is refused with its line", (pattern) => {
  expect(() => notIgnored([], `ok\n${pattern}\n`, ".dockerignore")).toThrow(/^\.dockerignore:2: /);
});
