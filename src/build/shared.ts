import { posix } from "node:path";
import type { Config } from "../config/types.ts";
import { sh } from "../host/quote.ts";
import { type Build, newId } from "../model/build.ts";
import type { Fleet } from "../store/fleet.ts";
import type { HostRoot } from "../store/host-root.ts";
import type { Instance } from "../store/instance.ts";
import { appDir, LIVE, mediaFolder, sharedLinks, slotDir } from "../store/paths.ts";
import { digest } from "../util/digest.ts";

/**
 * Replaces each shared path of the app with a link. What the source had there is kept only if nothing is shared yet.
 * With `forOthers`, a copy of it travels with the build, as a seed for the hosts that receive it.
 */
export async function linkShared({ config, root, build }: Instance, forOthers: boolean = false): Promise<void> {
  const app = appDir(build.name);
  const owner = root.login.uid === 0 ? (build.app.user ?? "") : "";
  const link = (path: string, kept: string, isFolder: boolean): string => {
    const [inApp, parent] = [`${app}/${path}`, posix.dirname(`${app}/${path}`)];
    const seed = seedOf(build.name, path);
    return (
      refuseAppLinks(kept, owner) +
      sh`case $(realpath -m ${parent})/ in
        "$PWD"/${app}/*) ;;
        *) echo ${`the shared path ${path} lies behind a link that leaves the app`} >&2; exit 1 ;;
      esac
      mkdir -p ${parent} ${posix.dirname(kept)}
      if [ -e ${seed} ]; then
        rm -f ${inApp}; mv -T ${seed} ${inApp}; rmdir --ignore-fail-on-non-empty ${seedsOf(build.name)}
      elif [ ${String(forOthers)} = true ] && [ -e ${inApp} ] && [ ! -L ${inApp} ]; then
        mkdir -p ${seedsOf(build.name)}; cp -a ${inApp} ${seed}
      fi
      if [ ! -e ${kept} ] && [ ! -L ${kept} ]; then
        if [ -e ${inApp} ] && [ ! -L ${inApp} ]; then
          mv -T ${inApp} ${kept}.${build.id}.$$; sync -f ${kept}.${build.id}.$$
          mv -nT ${kept}.${build.id}.$$ ${kept} || :; rm -rf ${kept}.${build.id}.$$
        fi
        [ ${String(isFolder)} = false ] || mkdir -p ${kept}
        [ -z ${owner} ] || { chown ${owner}: ${posix.dirname(kept)}; [ ! -e ${kept} ] || chown -hR ${owner}: ${kept}; }
      fi
      rm -rf ${inApp}; ln -s ${posix.relative(parent, kept)} ${inApp}\n`
    );
  };
  const links = sharedLinks(config).map(({ path, kept, isFolder }) => link(path, kept, isFolder));
  if (links.length > 0) await root.run(links.join(""));
}

/** A script that keeps root from writing through a link that the app has left on the way to `kept`. */
export function refuseAppLinks(kept: string, owner: string): string {
  if (owner === "") return "";
  const parts = kept.split("/");
  const above = parts.slice(2).map((_, index) => parts.slice(0, index + 2).join("/"));
  return sh`for folder in ${above}; do
      if [ -L "$folder" ] && [ "$(stat -c %u "$folder")" != 0 ]; then
        case $(realpath -m "$folder")/ in "$(realpath shared)"/*) continue ;; esac
        echo "$folder is a link that leaves shared, and root does not own it; if it is meant: chown -h root $folder" >&2
        exit 1
      fi
    done\n`;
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
  if (old === "" || old.startsWith(`${root.path}/builds/`)) return undefined;
  return `The live build's uploads are in ${old}, and a new build looks in ${root.path}/${folder}. Copy them there.`;
}

/** SQLite files near the top of the app that were written after the build, and that will go with it. */
export async function unsharedDatabases({ root, build }: Instance): Promise<string[]> {
  const { stdout } = await root.call(
    sh`cd ${appDir(build.name)}
    for file in *.sqlite *.sqlite3 *.db */*.sqlite */*.sqlite3 */*.db; do
      if [ -f "$file" ] && [ ! -L "$file" ] && [ ! -L "$(dirname "$file")" ] && [ "$file" -nt ../build.json ]; then echo "$file"; fi
    done`,
  );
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
  if (config.shared.length > 0) wanted.push(["shared", apps]);
  if (config.media) wanted.push([mediaFolder(config), fleet.members.filter((root) => root !== first)]);
  const found = [];
  for (const [folder, others] of wanted) {
    if (!first || others.length === 0) continue;
    const mark = `${folder}/.slots-${newId()}`;
    await first.write(sh`mkdir -p ${folder}; : >${mark}`);
    const seen = await fleet
      .each(others, async (root) => (await root.call(sh`[ -e ${mark} ]`, { check: false })).code === 0)
      .finally(() => first.write(sh`rm -f ${mark}`));
    const hosts = others.filter((_, index) => !seen[index]).map(({ name }) => name);
    if (hosts.length > 0) found.push({ folder, hosts });
  }
  return found;
}
