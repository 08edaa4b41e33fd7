import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { readConfigFile } from "../../../src/inventory/load.ts";
import { UsageError } from "../../../src/util/errors.ts";

export const BASE = "name: shop\napp: { wsgi: shop.wsgi:application }\n";

/** A folder with these files, which goes when the test ends. */
export function folderWith(files = {}) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "slots-config-")));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

export async function load(yaml, { target = undefined, files = {}, hosts = undefined } = {}) {
  const file = join(folderWith({ "slots.yaml": yaml, ...files }), "slots.yaml");
  return readConfigFile(file, { reserved: ["status", "swap-live"] }).resolve(target, { hosts });
}

/** The text of the UsageError that `work` ends in, without the temporary folder. */
export async function refusal(work) {
  const error = await Promise.resolve()
    .then(typeof work === "function" ? work : () => work)
    .then(
      () => undefined,
      (thrown) => thrown,
    );
  expect(error).toBeInstanceOf(UsageError);
  return [error.message, error.remedy ?? []]
    .flat()
    .join("\n")
    .replace(/\S*slots-config-\w+\//g, "");
}

/** The same text as editors and other systems save it. */
export const SAVED_FORMS = {
  "a byte-order mark": (text) => `\uFEFF${text}`,
  CRLF: (text) => text.replaceAll("\n", "\r\n"),
  CR: (text) => text.replaceAll("\n", "\r"),
  "UTF-16LE": (text) => Buffer.from(`\uFEFF${text.replaceAll("\n", "\r\n")}`, "utf16le"),
  "UTF-16BE": (text) => Buffer.from(`\uFEFF${text}`, "utf16le").swap16(),
  "UTF-16 with no mark": (text) => Buffer.from(text, "utf16le"),
  "trailing spaces": (text) => text.replaceAll("\n", " \t\n"),
  "comments and blank lines": (text) => text.replaceAll("\n", "\n\n# a comment\n"),
  "no last newline": (text) => text.trimEnd(),
};
