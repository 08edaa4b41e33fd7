import { execFile } from "node:child_process";
import { chmodSync, existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { REPO } from "./project.ts";

const run = promisify(execFile);

const COMMITS = {
  d489e17: "d489e17f7d67a48c269b3a281fcf019f4d9897fc",
  "3edf9e7": "3edf9e7e2676728d0e7da4355ca551813d4e1ccc",
};

export type Release = keyof typeof COMMITS;

/** The released versions, oldest first. */
export const RELEASES = Object.keys(COMMITS) as Release[];

async function build(version: Release, folder: string) {
  const commit = COMMITS[version];
  await run("git", ["cat-file", "-e", `${commit}^{commit}`], { cwd: REPO }).catch((cause) => {
    const remedy = "In a shallow clone, run: git fetch --unshallow";
    throw new Error(`Release ${version} is built from git's history, which lacks that commit here. ${remedy}`, {
      cause,
    });
  });
  const archive = join(folder, "source.tar");
  await run("git", ["archive", "-o", archive, commit, "package.json", "tsconfig.json", "conf", "scripts", "src"], {
    cwd: REPO,
  });
  await run("tar", ["-xf", archive, "--no-same-owner"], { cwd: folder });
  rmSync(archive);
  symlinkSync("../../../node_modules", join(folder, "node_modules"));
  await run(process.execPath, ["scripts/build.mjs"], { cwd: folder });
}

/** The path of a released version's command, as for `project.bin`. It is built from git's history once, into .cache. */
export async function released(version: Release): Promise<string> {
  if (!RELEASES.includes(version)) throw new Error(`${version} is not a release. These are: ${RELEASES.join(", ")}`);
  const home = join(REPO, ".cache/released", version);
  const bin = join(home, "dist/slots.cjs");
  if (existsSync(bin)) return bin;
  mkdirSync(join(REPO, ".cache/released"), { recursive: true });
  // Each process builds in a folder of its own and renames it, so none sees half a build. The first one wins.
  const scratch = mkdtempSync(`${home}-`);
  try {
    await build(version, scratch);
    chmodSync(scratch, 0o755);
    renameSync(scratch, home);
  } catch (error) {
    if (!existsSync(bin)) throw error;
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
  return bin;
}
