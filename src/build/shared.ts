import { posix } from "node:path";
import type { Config } from "../config/types.ts";
import { sh } from "../host/quote.ts";
import { type Build, newId } from "../model/build.ts";
import type { Fleet } from "../store/fleet.ts";
import { appDir, BUILDS, LIVE, mediaFolder, realAppDir, SHARED, sharedLinks, slotDir } from "../store/paths.ts";
import type { HostRoot, Instance } from "../store/root.ts";
import { digest } from "../util/digest.ts";
import { hostProgram } from "../util/package.ts";

/**
 * Replaces each shared path of the app with a link. What the source had there is kept only if nothing is shared yet.
 * With `forOthers`, a copy of it travels with the build, as a seed for the hosts that receive it.
 */
export async function linkShared({ config, root, build }: Instance, forOthers: boolean = false): Promise<void> {
  const app = realAppDir(build);
  const owner = root.login.uid === 0 ? (build.app.user ?? "") : "";
  const link = (path: string, kept: string, isFolder: boolean): string => {
    const target = posix.relative(posix.dirname(`${app}/${path}`), kept);
    const flags = [isFolder, forOthers].map(String);
    return sh`link_shared ${[app, path, kept, target, seedOf(build.name, path), owner, ...flags, build.id]}\n`;
  };
  const links = sharedLinks(config).map(({ path, kept, isFolder }) => link(path, kept, isFolder));
  if (links.length > 0) await root.run(hostProgram("shell/shared.sh") + links.join(""));
}

/** Says which of the live build's shared paths today's settings would leave behind, if any. */
export function droppedPaths(config: Config, live: Build | undefined): string | undefined {
  const kept = sharedLinks(config).map(({ path }) => `${path}/`);
  const dropped = live?.shared.filter((path) => !kept.some((other) => `${path}/`.startsWith(other))) ?? [];
  if (dropped.length === 0) return undefined;
  return `the live build ${live?.name} shares ${dropped.join(", ")}, and slots.yaml does not: a new build will not see that data`;
}

/** Says so when the live build keeps its uploads in another folder than today's settings name. */
export async function movedMedia({ config, root }: Instance): Promise<string | undefined> {
  if (!config.media?.from || root.state.live === undefined) return undefined;
  const [link, folder] = [`${LIVE}/app/${config.media.from.replace(/\/$/, "")}`, mediaFolder(config)];
  const { stdout } = await root.call(
    sh`if [ -d ${link} ] && [ ! ${link} -ef ${folder} ] && [ -n "$(ls -A ${link}/)" ]; then realpath ${link}; fi`,
  );
  const old = stdout.trimEnd();
  if (old === "" || old.startsWith(`${root.path}/${BUILDS}/`)) return undefined;
  return `The live build's uploads are in ${old}, and a new build looks in ${root.path}/${folder}. Copy them there.`;
}

/** SQLite files near the top of the app that were written after the build, and that will go with it. */
export async function unsharedDatabases({ root, build }: Instance): Promise<string[]> {
  const { stdout } = await root.call(hostProgram("shell/shared.sh") + sh`unshared_databases ${appDir(build.name)}`);
  return stdout.split("\n").filter(Boolean);
}

export function dropSeeds(root: HostRoot, slot: string): Promise<void> {
  return root.write(sh`rm -rf ${seedsOf(slot)}`);
}

export function seedOf(slot: string, path: string): string {
  return `${seedsOf(slot)}/${digest(path)}`;
}

function seedsOf(slot: string): string {
  return `${slotDir(slot)}/seeds`;
}

/** The folders that must be common storage, each with the hosts that do not see what the first app host writes. */
export async function unsharedFolders(config: Config, fleet: Fleet): Promise<{ folder: string; hosts: string[] }[]> {
  const [first, ...apps] = fleet.apps;
  const wanted: [string, HostRoot[]][] = [];
  if (config.shared.length > 0) wanted.push([SHARED, apps]);
  // nginx needs them only if it serves them.
  const readers = config.media?.public === false ? apps : fleet.members.filter((root) => root !== first);
  if (config.media) wanted.push([mediaFolder(config), readers]);
  const found = [];
  for (const [folder, others] of wanted) {
    if (!first || others.length === 0) continue;
    const mark = `${folder}/.slots-${newId()}`;
    if ((await first.call(sh`mkdir -p ${folder}; : >${mark}`, { check: false })).code !== 0) continue;
    const seen = await fleet
      .each(others, async (root) => (await root.call(sh`[ -e ${mark} ]`, { check: false })).code === 0)
      .finally(() => first.call(sh`rm -f ${mark}`));
    const hosts = others.filter((_, index) => !seen[index]).map(({ name }) => name);
    if (hosts.length > 0) found.push({ folder, hosts });
  }
  return found;
}
