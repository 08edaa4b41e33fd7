import { sh } from "../host/quote.ts";
import type { Build } from "../model/build.ts";
import { dockerOf } from "../runtime/container/scripts.ts";
import type { Site } from "../state/site.ts";

const NO_DATA =
  /^\/(tmp|run|dev|proc|sys|etc|usr\/sbin|sbin|var\/(tmp|run|cache|log))(\/|$)|\/(__pycache__|\.cache|\.[^/]*[-_]cache|\.next|\.npm|tmp\/cache)(\/|$)|\.pid$/;

/** What the engine has seen written in a build's containers. It sees nothing of an image's VOLUME. */
export async function writtenInContainers(site: Site, build: Build): Promise<string[]> {
  if (build.app.kind !== "container" || !site.has("app")) return [];
  const docker = dockerOf(build.name);
  const { stdout } = await site.call(
    sh`ids=$(${docker} ps -aq --filter ${`label=slots.build=${build.id}`})
    for id in $ids; do
      ${docker} inspect --format '{{range .Mounts}}M {{println .Destination}}{{end}}' "$id" && ${docker} diff "$id" || :
    done 2>/dev/null`,
  );
  return changesIn(stdout, build.shared);
}

/** `docker diff` also lists the folders above each change, the mount points and the links to shared files. */
export function changesIn(output: string, shared: string[]): string[] {
  const pathsOf = (pattern: RegExp): string[] => [...output.matchAll(pattern)].map(([, path = ""]) => path);
  const mounts = new Set(pathsOf(/^M (\/.*)$/gm));
  const parents = new Set(pathsOf(/^[ACD] (\/.*)\/[^/\n]*$/gm));
  const isOurs = (path: string): boolean => mounts.has(path) || shared.some((link) => path.endsWith(`/${link}`));
  return [...new Set(pathsOf(/^[AC] (\/.*)$/gm))]
    .filter((path) => !parents.has(path) && !isOurs(path) && !NO_DATA.test(path))
    .sort();
}
