import { posix } from "node:path";
import { has } from "../../config/toolchains/files.ts";
import { node, pinnedVersion } from "./node.ts";
import type { Project, Toolchain } from "./toolchain.ts";

/** The pnpm that wrote each older format of the lock. */
const WRITERS: Record<string, number> = { 5: 7, 6: 8 };

export function pnpm(project: Project): Toolchain {
  const { files, top, lock } = project;
  const pinned = pinnedVersion(project);
  const older = WRITERS[/^lockfileVersion: ['"]?(\d+)/m.exec(files.read(lock ?? ""))?.[1] ?? ""];
  // 9 and 10 write one format, but 10 builds only the packages that the project allows, in words that 9 cannot read.
  const settings = ["package.json", "pnpm-workspace.yaml"].map((name) => files.read(posix.join(top, name))).join("\n");
  const isForTen = /BuiltDependencies|allowBuilds|^(?!packages|catalogs?:)\w+:/m.test(settings);
  // Without this, a root inside the developer's workspace would count as a part of it.
  const alone = has(files, top, "pnpm-workspace.yaml") ? "" : " --ignore-workspace";
  const frozen = lock ? "--frozen-lockfile" : "--no-frozen-lockfile";
  return node(project, {
    // Its hard links into its store would let a build step change other builds.
    install: `CI=true pnpm install ${frozen} --prod=false --config.package-import-method=clone-or-copy${alone}`,
    stale:
      /ERR_PNPM_(OUTDATED_LOCKFILE|LOCKFILE_CONFIG_MISMATCH|LOCKFILE_MISSING_DEPENDENCY)|specifiers in the lockfile/,
    own: {
      spec: `pnpm@${pinned ?? older ?? (isForTen ? 10 : 9)}`,
      fits(version: string): boolean {
        const major = Number.parseInt(version, 10);
        if (pinned) return version === pinned;
        return older ? major === older : major >= (isForTen ? 10 : 9);
      },
    },
    hooks: ["install", "postinstall", "prepare"],
  });
}
