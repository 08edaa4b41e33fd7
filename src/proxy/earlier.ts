import { PassThrough } from "node:stream";
import { sh } from "../host/quote.ts";
import type { Build } from "../model/build.ts";
import { PROXY, slotDir } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { hostProgram } from "../util/package.ts";
import { anySignal } from "../util/wait.ts";

function withFunctions(script: string): string {
  return `(\n${hostProgram("shell/earlier.sh")}${script}\n)\n`;
}

/**
 * A script that lets a build serve the static files of those that were live before it: `earlier`, the latest first,
 * and those that they served in turn. With `rolledBack`, the first of them is leaving because it failed.
 */
export function inheritStatic(build: Build, earlier: Build[], rolledBack: boolean = false): string {
  const [departing, ...older] = earlier;
  if (!departing) return "";
  const routes = [departing, build].map(({ name }) => `${slotDir(name)}/route`);
  return withFunctions(
    (rolledBack ? sh`earlier_mark ${departing.id}\n` : "") +
      sh`[ ! -e "$earlier"/${build.id}.bad ] || rm -f "$earlier"/${build.id}.bad
      earlier_link ${build.name} ${departing.id} $(earlier_ids ${routes}) ${older.map(({ id }) => id)}`,
  );
}

/** A script to run before a slot is erased. It saves the static files that another build still serves. */
export function keepStatic(slot: string): string {
  return withFunctions(sh`earlier_keep ${slot}`);
}

/** Gives a proxy that missed releases the earlier static files that `from` serves with the live build. */
export async function copyEarlierStatic(
  from: HostRoot,
  to: HostRoot,
  live: Build,
  signal?: AbortSignal,
): Promise<void> {
  const route = `${slotDir(live.name)}/route`;
  const { stdout } = await from.call(
    sh`for link in ${route}/previous[1-4]; do if [ -d "$link" ]; then readlink "$link"; fi; done`,
  );
  const folders = stdout.split("\n").flatMap((line) => line.replaceAll("../", "") || []);
  const idOf = (folder: string): string => folder.replace(/.*[./]/, "");
  const held = [...to.state.slots.values()].map(({ build }) => build?.id);
  for (const folder of folders.filter((one) => !held.includes(idOf(one)))) {
    const kept = `${PROXY}/earlier/${idOf(folder)}`;
    const [stream, failed] = [new PassThrough(), new AbortController()];
    const options = { signal: anySignal(signal, failed.signal) };
    const unpack = sh`rm -rf ${kept}.new; mkdir -p ${kept}.new; tar --no-same-owner -C ${kept}.new -xf -
      sync -f ${kept}.new; [ -d ${kept} ] || mv -T ${kept}.new ${kept}; rm -rf ${kept}.new`;
    await Promise.all([
      from.run(sh`tar -C ${folder}/ -cf - .`, { ...options, stdout: stream }).finally(() => stream.end()),
      to.run(unpack, { ...options, input: stream }),
    ]).finally(() => failed.abort());
  }
  if (folders.length === 0) return;
  const bad = await from.call(`for mark in ${PROXY}/earlier/*.bad; do [ ! -e "$mark" ] || echo "$mark"; done`);
  const marks = folders.map(idOf).filter((id) => bad.stdout.includes(id));
  await to.write(
    withFunctions(sh`for id in ${marks}; do earlier_mark "$id"; done; earlier_link ${live.name} ${folders.map(idOf)}`),
  );
}
