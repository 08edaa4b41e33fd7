import { lastLines } from "../host/output.ts";
import { sh } from "../host/quote.ts";
import { FailedError } from "../model/errors.ts";
import { waitFor } from "../model/wait.ts";
import { readLog } from "../state/logs.ts";
import { type Stamp, stampsOf } from "../state/root-state.ts";
import type { Site } from "../state/site.ts";
import { installCommand } from "./command.ts";
import { type Placement, runtimeOf } from "./runtime.ts";
import { RESCAN } from "./services.ts";
import { startVassal, stopVassal } from "./vassals.ts";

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
export function keepsDying({ state }: Site, slot: string, name: string): boolean {
  const { starts = 0, alive, born } = state.processes.get(processOf(slot, name)) ?? {};
  return starts > 2 && (!alive || state.uptime - Number(born) / TICKS_A_SECOND < RECOVERED);
}

export function backgroundTrouble(site: Site, slot: string, name: string): string | undefined {
  if (keepsDying(site, slot, name)) return "does not stay up";
  return site.isRunning(processOf(slot, name)) ? undefined : "is not running";
}

export async function installBackground(at: Placement): Promise<void> {
  for (const [name, { command }] of Object.entries(at.build.app.background)) {
    await installCommand(at, backgroundVassal(name), command);
  }
}

/** Returns when the process has started and stayed up. One that does not is reported, and left to the Emperor. */
export async function startBackground(at: Placement, name: string): Promise<void> {
  const { site, build } = at;
  const runtime = await runtimeOf(build.app.kind);
  const vassal = backgroundVassal(name);
  const process = processOf(build.name, name);
  const look = async (): Promise<Stamp | undefined> =>
    stampsOf((await site.call(RESCAN + sh`slots_process ${process}`)).stdout).get(process);
  const died = async (): Promise<boolean> => look().then((stamp) => !stamp?.alive || stamp.starts > 1);
  const isUp = async (): Promise<boolean> => runtime.isUp?.(at, vassal) ?? true;
  const hasBegun = async (): Promise<boolean> => ((await look())?.starts ?? 0) > 0 && ((await isUp()) || died());
  await startVassal(site, build.name, vassal);
  const began = await waitFor(hasBegun, { timeout: 30_000 });
  if (began && !(await waitFor(died, { timeout: STEADY })) && (await isUp())) return;
  throw await backgroundFailure(at, name);
}

export async function backgroundFailure({ site, build }: Placement, name: string): Promise<FailedError> {
  return new FailedError(`the background process ${name} of build ${build.name} does not stay up`, {
    host: site.name,
    detail: lastLines(await readLog(site, `logs/${build.name}.${backgroundVassal(name)}.log`), 15),
  });
}

/** Lets the process finish its job, for up to `grace` ms. Gives false if it had to be killed. */
export function stopBackground(at: Placement, name: string, grace: number = at.config.drain): Promise<boolean> {
  return stopVassal(at.site, at.build.name, backgroundVassal(name), grace);
}
