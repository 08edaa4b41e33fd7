import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { claimDefaultPorts } from "./ports.ts";
import { launch, makeProject, REPO } from "./project.ts";
import { scale } from "./scale.ts";

export async function npm(cwd, ...args) {
  // What `npm test` tells its children about this checkout must not steer the npm of a new user.
  const env = Object.fromEntries(
    Object.keys(process.env)
      .filter((name) => /^npm_(package|lifecycle|config_(local_)?prefix|config_global_prefix)/.test(name))
      .map((name) => [name, undefined]),
  );
  const { code, stdout, stderr } = await launch("npm", [...args, "--prefer-offline", "--no-audit", "--no-fund"], {
    cwd,
    // Compiling ssh2's optional addons takes minutes. The quick run goes without, as on a machine with no compiler.
    env: { ...env, ...scale({ MAKE: "false" }, {}) },
  }).done;
  expect(code, stdout + stderr).toBe(0);
  return stdout;
}

/** The files as they stand, in a repository of their own: packing rebuilds dist/, which other tests are running. */
export function copyCheckout(checkout) {
  const git = (...args) => execFileSync("git", args, { cwd: checkout });
  const files = execFileSync("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"], {
    cwd: REPO,
    encoding: "utf8",
  });
  for (const file of files.split("\0").filter((name) => name && fs.existsSync(join(REPO, name))))
    fs.cpSync(join(REPO, file), join(checkout, file));
  git("init", "-q");
  git("add", "-A");
  git("-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "-qm", "test");
}

/** An empty folder, for an app that has no slots.yaml yet, with the installed command. */
export async function newcomer(prefix) {
  const site = await makeProject({}, { app: null });
  const release = await claimDefaultPorts();
  onTestFinished(() => site.dispose().finally(release));
  site.delete("slots.yaml");
  site.bin = join(prefix, "bin/slots");
  return site;
}

export function portIn(output) {
  return Number(/is live at http:\/\/[^:]+:(\d+)\//.exec(output)[1]);
}
