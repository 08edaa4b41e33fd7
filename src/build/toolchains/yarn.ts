import { has } from "../../config/toolchains/files.ts";
import { dependenciesOf, membersOf, packageIn } from "../../config/toolchains/node.ts";
import { type Manager, node, pinnedVersion } from "./node.ts";
import type { Project, Toolchain } from "./toolchain.ts";

export function yarn(project: Project): Toolchain {
  const { files, top, lock } = project;
  const pinned = pinnedVersion(project);
  const format = Number(/^__metadata:\s+version: (\d+)/m.exec(files.read(lock ?? ""))?.[1]);
  const unlocked = !lock && has(files, top, ".yarnrc.yml") ? 4 : 1;
  const major = pinned ? Number.parseInt(pinned, 10) : format ? Math.min(4, Math.ceil(format / 2)) : unlocked;
  const own = {
    spec: `${major === 1 ? "yarn" : "@yarnpkg/cli-dist"}@${pinned ?? major}`,
    // Yarn 1 would ignore a later one's lock, and a later one would rewrite it.
    fits: (version: string): boolean =>
      Number.parseInt(version, 10) === major && (major === 1 || version === (pinned ?? version)),
  };
  return node(project, { own, ...(major === 1 ? classic(project) : berry(project)) });
}

function classic(project: Project): Manager {
  return {
    install: `yarn install${project.lock ? " --frozen-lockfile" : ""} --production=false --non-interactive`,
    stale: /lockfile needs to be updated/,
    lacking: () => lackingIn(project),
    hooks: ["install", "postinstall", "prepare"],
  };
}

function berry({ lock }: Project): Manager {
  return {
    install: `yarn install ${lock ? "--immutable" : "--no-immutable"}`,
    stale: /YN0028/,
    // Plug'n'Play would tie the build to a cache outside it, and a plain `node` would find no package.
    environment: "export YARN_NODE_LINKER=node-modules YARN_NM_MODE=classic YARN_ENABLE_TELEMETRY=0",
    state: [".yarn/install-state.gz"],
    hooks: ["install", "postinstall"],
  };
}

/** In a workspace, Yarn 1 takes a stale lock in spite of --frozen-lockfile. */
export function lackingIn({ files, top, lock }: Pick<Project, "files" | "top" | "lock">): string[] {
  const heads = files.read(lock ?? "").match(/^[^\s#].*(?=:\s*$)/gm) ?? [];
  const locked = new Set(heads.flatMap((head) => head.split(", ")).map((one) => one.replace(/^"|"$/g, "")));
  const manifests = [top, ...membersOf(files, top)].map((folder) => packageIn(files, folder));
  const own = new Set(manifests.map(({ name }) => name));
  return manifests
    .flatMap((manifest) => Object.entries(dependenciesOf(manifest)))
    .filter(([name, range]) => !own.has(name) && !/^(file:|link:|\.)/.test(range) && !locked.has(`${name}@${range}`))
    .map(([name, range]) => `${name}@${range}`);
}
