import { sh } from "../host/quote.ts";
import { put, type Site } from "../state/site.ts";
import { killContainer } from "./container/scripts.ts";
import { awaitEnd, type Process, processesOf, signalAll } from "./processes.ts";
import { RESCAN } from "./services.ts";

/**
 * A vassal's ini is rendered once, when the slot is built, and waits in the build's `ini` folder.
 * The Emperor runs it while a copy stands in the build's own folder.
 */
export function keepIni(slot: string, name: string, text: string): string {
  return sh`mkdir -p builds/${slot}/ini\n` + put(`builds/${slot}/ini/${name}.ini`, text);
}

/** Does nothing to a vassal that is in place: a newer ini would make the Emperor restart it. */
export async function startVassal(site: Site, slot: string, name: string): Promise<void> {
  const ini = `builds/${slot}/${name}.ini`;
  const stamp = `state/pids/${slot}.${name}`;
  await site.change(
    sh`rm -f state/stopping/${slot}.${name}
    if [ ! -f ${ini} ]; then
      rm -f ${stamp} ${stamp}.command
      slots_with_reserve cp builds/${slot}/ini/${name}.ini ${ini}.new
      mv ${ini}.new ${ini}
    fi\n` + RESCAN,
  );
}

/**
 * Stops a vassal and returns when its processes have ended. A command under it is asked first, once, and gets
 * `grace` ms to finish its work: uWSGI itself would signal it every second. Gives false if something had to be killed.
 */
export async function stopVassal(site: Site, slot: string, name: string, grace: number): Promise<boolean> {
  const stamp = `${slot}.${name}`;
  await site.write(sh`[ ! -f builds/${slot}/commands/${name} ] || : >state/stopping/${stamp}`);
  let whole = await askToEnd(site, await processesOf(site, [`${stamp}.command`]), grace);
  await site.write(sh`rm -f builds/${slot}/${name}.ini\n` + RESCAN);
  // The Emperor may have been starting it just then, so it is looked for until it stays away.
  for (let left = await processesOf(site, [stamp]); left.length > 0; left = await processesOf(site, [stamp])) {
    if (!(await awaitEnd(site, left, { grace, urge: () => site.write(sh`slots_wake ${slot}`) }))) whole = false;
  }
  await site.change(
    killContainer(slot, name) + sh`rm -f state/pids/${stamp} state/pids/${stamp}.command state/stopping/${stamp}`,
  );
  return whole;
}

/**
 * Sends SIGTERM to the topmost processes only, since a server stops its own workers best. When a shell that only
 * wraps the command dies of it, the command is topmost and gets its turn.
 */
async function askToEnd(site: Site, processes: Process[], grace: number): Promise<boolean> {
  const asked = new Set<number>();
  const urge = async (left: Process[]): Promise<void> => {
    const topmost = left.filter(({ pid, parent }) => !asked.has(pid) && !left.some((other) => other.pid === parent));
    for (const { pid } of topmost) asked.add(pid);
    await signalAll(site, "TERM", topmost);
  };
  return awaitEnd(site, processes, { grace, urge });
}
