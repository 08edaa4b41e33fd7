import { lastLines } from "../host/output.ts";
import { sh } from "../host/quote.ts";
import type { Build } from "../model/build.ts";
import { RESCAN } from "../process/services.ts";
import type { Supervised } from "../process/supervised.ts";
import { startVassal, stopVassal } from "../process/vassals.ts";
import { readLog } from "../store/logs.ts";
import { LOGS } from "../store/paths.ts";
import type { HostRoot, Instance } from "../store/root.ts";
import { type PidRecord, pidsOf } from "../store/root-state.ts";
import { FailedError } from "../util/errors.ts";
import { waitFor } from "../util/wait.ts";
import { installCommand } from "./command/index.ts";
import { kindOf } from "./index.ts";

/** A process that ends sooner than this after its start has failed to start. */
const STEADY = 500;
/** One that has ended twice, and has not lived this many seconds since, keeps dying. */
const RECOVERED = 60;
const TICKS_A_SECOND = 100;

export function backgroundVassal(name: string): string {
  return `background-${name}`;
}

function processOf(slot: string, name: string): string {
  return `${slot}.${backgroundVassal(name)}.command`;
}

/** Goes by what was last read from the host. */
export function keepsDying({ state }: HostRoot, slot: string, name: string): boolean {
  const { starts = 0, alive, born } = state.processes.get(processOf(slot, name)) ?? {};
  return starts > 2 && (!alive || state.uptime - Number(born) / TICKS_A_SECOND < RECOVERED);
}

export function backgroundTrouble(root: HostRoot, slot: string, name: string): string | undefined {
  if (keepsDying(root, slot, name)) return "does not stay up";
  return root.isRunning(processOf(slot, name)) ? undefined : "is not running";
}

export async function installBackground(at: Instance): Promise<void> {
  for (const [name, { command }] of Object.entries(at.build.app.background)) {
    await installCommand(at, backgroundVassal(name), command);
  }
}

/** Returns when the process has started and stayed up. One that does not is reported, and left to the Emperor. */
async function startBackground(at: Instance, name: string): Promise<void> {
  const { root, build } = at;
  const kind = kindOf(build);
  const vassal = backgroundVassal(name);
  const process = processOf(build.name, name);
  const look = async (): Promise<PidRecord | undefined> =>
    pidsOf((await root.call(RESCAN + sh`slots_process ${process}`)).stdout).get(process);
  const died = async (): Promise<boolean> => look().then((record) => !record?.alive || record.starts > 1);
  const isUp = async (): Promise<boolean> => kind.isUp?.(at, vassal) ?? true;
  const hasBegun = async (): Promise<boolean> => ((await look())?.starts ?? 0) > 0 && ((await isUp()) || died());
  await startVassal(root, build.name, vassal);
  const began = await waitFor(hasBegun, { timeout: 30_000 });
  if (began && !(await waitFor(died, { timeout: STEADY })) && (await isUp())) return;
  throw await backgroundFailure(at, name);
}

export async function backgroundFailure({ root, build }: Instance, name: string): Promise<FailedError> {
  return new FailedError(`the background process ${name} of build ${build.name} does not stay up`, {
    host: root.name,
    detail: lastLines(await readLog(root, `${LOGS}/${build.name}.${backgroundVassal(name)}.log`), 15),
  });
}

export function backgroundProcess(at: Instance, name: string): Supervised & { build: Build } {
  const { config, root, build } = at;
  return {
    root,
    name,
    build,
    singleton: build.app.background[name]?.singleton ?? false,
    title: `${name} of build ${build.name}`,
    start: () => startBackground(at, name),
    stop: async () =>
      (await stopVassal(root, build.name, backgroundVassal(name), config.drain)) ? undefined : config.drain,
    simulate(running): void {
      const slot = root.slotOf(build);
      if (slot) slot.background = [...slot.background.filter((other) => other !== name), ...(running ? [name] : [])];
    },
  };
}
