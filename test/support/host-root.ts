import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, realpathSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { onTestFinished } from "vitest";
import { openHost } from "../../src/host/open.ts";
import { sh } from "../../src/host/quote.ts";

/** A folder that is removed after the test, read-only parts too. */
export function scratch() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "slots-build-")));
  onTestFinished(() => void execFileSync("sh", ["-c", sh`chmod -R u+rwX ${folder}; rm -rf ${folder}`]));
  return folder;
}

export function writeFiles(folder, files) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

/** A root on this machine, without a lock. `wrap` can change each script, to run it as another user or under limits. */
export function localRoot(path = scratch(), wrap = (script) => script) {
  mkdirSync(path, { recursive: true });
  const host = openHost("local", { kind: "local" }, { folder: path });
  onTestFinished(() => host.close());
  const inRoot = (script) => wrap(`set -e; ${sh`cd ${path}`}\n${script}`);
  return { host, path, call: (s, o) => host.call(inRoot(s), o), run: (s, o) => host.run(inRoot(s), o) };
}
