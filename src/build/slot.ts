import { backgroundVassal } from "../apps/background.ts";
import { KINDS, kindOf } from "../apps/index.ts";
import { sh } from "../host/quote.ts";
import type { Build } from "../model/build.ts";
import { stopVassal } from "../process/vassals.ts";
import { keepStatic } from "../proxy/earlier.ts";
import { removeRoute } from "../proxy/links.ts";
import type { Reporter } from "../report/reporter.ts";
import { RESERVE } from "../store/layout.ts";
import { LOGS, PIDS, SHARED, STATE, slotDir, socketDir, staticDir, WARM, WHEELHOUSE } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { some } from "../util/names.ts";
import { hostProgram } from "../util/package.ts";
import { setAside } from "./written.ts";

/** Makes the empty folders of a new build, and clears the logs of the slot's earlier one. */
export async function openSlot(root: HostRoot, slot: string): Promise<void> {
  await root.write(
    RESERVE +
      sh`rm -rf ${staticDir(slot)} ${LOGS}/${slot}.*
      mkdir ${slotDir(slot)} ${staticDir(slot)}`,
  );
}

/**
 * A script that puts a build on disk, with the caches that it was made from. It flushes whole file systems, each once,
 * which is far quicker than file by file but waits for others' data too. So a swap never does it.
 */
export function flushBuild({ name, app }: Build): string {
  const folders = [slotDir(name), staticDir(name), SHARED, STATE, WHEELHOUSE];
  // An image is wherever the engine keeps it.
  const flush = kindOf({ app }).isolated
    ? "sync"
    : sh`sync -f $(stat -Lc '%d %n' ${folders} | sort -uk1,1 | cut -d' ' -f2)`;
  return `${flush}\n[ ! -d ${STATE}/source ] || : >${STATE}/source/flushed\n`;
}

/** Ends whatever still runs in a slot and deletes it, whole or not. Its logs stay, and what the app wrote is set aside. */
export async function eraseSlot(
  root: HostRoot,
  slot: string,
  report: Reporter,
  when: "now" | "later" = "now",
): Promise<void> {
  await root.change(":");
  if (root.state.live === slot) throw new Error(`refusing to erase the live slot ${slot} on ${root.name}`);
  const state = root.state.slots.get(slot);
  if (!state) return;
  // The slot stops being built before any file goes. The new name says that its written files are yet to be saved.
  const [built, removed] = [`${slotDir(slot)}/build.json`, `${slotDir(slot)}/removed.json`];
  await root.write(
    sh`[ ! -f ${built} ] || mv -f ${built} ${removed}; rm -f ${WARM}/${slot}; slots_flush ${slotDir(slot)}`,
  );
  const vassals = [...state.background.map(backgroundVassal), ...(state.active ? ["zerg"] : []), "vassal"];
  for (const name of vassals) await stopVassal(root, slot, name, 5000);
  // The kind of an unfinished build is not known.
  for (const kind of state.build ? [kindOf(state.build)] : Object.values(KINDS)) {
    const lost = (await kind.uninstall?.(root, slot)) ?? [];
    if (lost.length > 0) report.warn(`Not all of these could be copied out of build ${slot}: ${some(lost)}`, root.name);
  }
  for (const text of await setAside(root, slot)) report.warn(text, root.name);
  // Only now: a second name changes a file's change time, by which an older build's files are judged.
  await root.write(keepStatic(slot));
  const paths = [staticDir(slot), socketDir(slot), slotDir(slot)];
  await root.run(hostProgram("shell/discard.sh") + sh`rm -f ${removed}; discard ${when} ${paths}`);
  await root.change(removeRoute(slot) + sh`rm -f ${PIDS}/${slot}.*`);
}
