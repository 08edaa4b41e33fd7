import { sh } from "../host/quote.ts";
import { PIDS, STATE, slotDir } from "../store/paths.ts";
import { type HostRoot, put } from "../store/root.ts";
import { askerOf } from "./asking.ts";
import { killContainer } from "./containers.ts";
import { allProcessesOf, awaitEnd, type Ending, type Process } from "./processes.ts";
import { RESCAN } from "./services.ts";

/**
 * A vassal's ini is rendered once, when the slot is built, and waits in the build's `ini` folder.
 * The Emperor runs it while a copy stands in the build's own folder.
 */
export function keepIni(slot: string, name: string, text: string): string {
  return sh`mkdir -p ${slotDir(slot)}/ini\n` + put(`${slotDir(slot)}/ini/${name}.ini`, text);
}

/** Does nothing to a vassal that is in place: a newer ini would make the Emperor restart it. */
export async function startVassal(root: HostRoot, slot: string, name: string): Promise<void> {
  const ini = `${slotDir(slot)}/${name}.ini`;
  const record = `${PIDS}/${slot}.${name}`;
  await root.change(
    sh`rm -f ${STATE}/stopping/${slot}.${name}
    if [ ! -s ${ini} ]; then
      rm -f ${record} ${record}.command
      slots_copy ${slotDir(slot)}/ini/${name}.ini ${ini}
    fi\n` + RESCAN,
  );
}

/** Milliseconds that uWSGI gets to end, when all that it supervised has. */
const SUPERVISOR_GRACE = 5000;

/**
 * Stops a vassal and returns when its processes have ended, with every job that they started. What is left after
 * `grace` ms is killed, and the result is false. A command under it is asked first, once: uWSGI itself would signal it
 * every second. If `startVassal` is called meanwhile, the new run is left alone.
 */
export async function stopVassal(root: HostRoot, slot: string, name: string, grace: number): Promise<boolean> {
  const record = `${slot}.${name}`;
  const stopping = `${STATE}/stopping/${record}`;
  const whileStopping = (script: string): string => `${sh`if [ -e ${stopping} ]; then`}\n${script}\nfi`;
  const [{ stdout }] = await Promise.all([
    root.call(sh`[ ! -e ${stopping} ] || echo again; [ ! -f ${slotDir(slot)}/commands/${name} ] || echo command`),
    root.write(sh`[ -d ${STATE}/stopping ] || mkdir -p ${STATE}/stopping; : >${stopping}`),
  ]);

  /** A process may start another just as it ends, and the Emperor may be starting one, so it looks until none is found. */
  const endAll = async (process: string, time: number, urgeFor: Urging): Promise<boolean> => {
    const deadline = performance.now() + time;
    let whole = true;
    for (let round = 0; ; round++) {
      const [left, still] = await Promise.all([allProcessesOf(root, process), root.call(whileStopping("echo yes"))]);
      if (left.length === 0 || !still.stdout) return whole;
      const urge = await urgeFor(left, round);
      if (!(await awaitEnd(root, left, { grace: deadline - performance.now(), urge }))) whole = false;
    }
  };
  const ask: Urging = async (left, round) =>
    round > 0 ? wake() : askerOf(root, `${record}.command`, left, !stdout.includes("again"));
  const wake = async (): Promise<Urge> => () => root.write(sh`slots_wake ${slot}`);

  const isCommand = stdout.includes("command");
  const commandEnded = !isCommand || (await endAll(`${record}.command`, grace, ask));
  await root.write(whileStopping(sh`rm -f ${slotDir(slot)}/${name}.ini\n` + RESCAN));
  const vassalEnded = await endAll(record, isCommand ? SUPERVISOR_GRACE : grace, wake);
  await root.change(
    whileStopping(killContainer(slot, name) + sh`rm -f ${PIDS}/${record} ${PIDS}/${record}.command ${stopping}`),
  );
  return isCommand ? commandEnded : vassalEnded;
}

type Urge = NonNullable<Ending["urge"]>;
type Urging = (left: Process[], round: number) => Promise<Urge>;
