import { sh } from "../../host/quote.ts";
import { dockerOf } from "../../process/containers.ts";
import { slotDir } from "../../store/paths.ts";
import type { HostRoot } from "../../store/root.ts";
import { hostProgram } from "../../util/package.ts";

const OF_THE_SYSTEM = /^\/(tmp|run|dev|proc|sys|etc|usr\/sbin|sbin|var\/(tmp|run|cache|log))(\/|$)/;
const CACHE = /\/(__pycache__|\.cache|\.[^/]*[-_]cache|\.next|\.npm|tmp\/cache)(\/|$)|\.pid$/;

/** By container, what the engine has seen written in a build. It sees nothing of an image's VOLUME. */
export async function writtenInContainers(root: HostRoot, slot: string): Promise<Map<string, string[]>> {
  if (!root.has("app")) return new Map();
  const { labelsOf } = await import("./control.ts");
  const filters = labelsOf(root, slot).flatMap((label) => ["--filter", `label=${label}`]);
  const { stdout } = await root.call(
    hostProgram("shell/container_written.sh") + sh`container_changes ${slotDir(slot)} ${filters}`,
  );
  const parts = stdout.split(/^container /m).slice(1);
  const found = parts.map((part): [string, string[]] => [part.slice(0, part.indexOf("\n")), changesIn(part)]);
  return new Map(found.filter(([, files]) => files.length > 0));
}

/** `docker diff` also lists the folders above each change, and what is mounted or linked in: the lines with M. */
export function changesIn(output: string): string[] {
  const pathsOf = (pattern: RegExp): string[] => [...output.matchAll(pattern)].map(([, path = ""]) => path);
  const others = new Set([...pathsOf(/^M (\/.*)$/gm), ...pathsOf(/^[ACDM] (\/.*)\/[^/\n]*$/gm)]);
  return pathsOf(/^[AC] (\/.*)$/gm)
    .filter((path) => !others.has(path) && !OF_THE_SYSTEM.test(path) && !CACHE.test(path))
    .sort();
}

/** Copies those files into the build's folder, to be set aside with it. Gives the ones that it could not copy. */
export async function copyOutOfContainers(root: HostRoot, slot: string): Promise<string[]> {
  const failed: string[][] = [];
  for (const [id, files] of await writtenInContainers(root, slot)) {
    const folder = `${slotDir(slot)}/in-container/${id}`;
    // One pass over the whole container, since `docker cp` takes one path a call.
    const { code } = await root.run(
      sh`umask 077; mkdir -p ${folder}; cat >${slotDir(slot)}/wanted
      ${dockerOf(slot)} export ${id} | tar -x -C ${folder} --no-same-owner --no-same-permissions \\
        --no-recursion --no-wildcards --no-unquote --null -T "$PWD"/${slotDir(slot)}/wanted`,
      { input: files.map((path) => `${path.slice(1)}\0`).join(""), check: false },
    );
    if (code !== 0) failed.push(files);
  }
  return failed.flat();
}
