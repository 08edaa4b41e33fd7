import type { Config } from "../config/types.ts";
import { lastLines } from "../host/output.ts";
import { sh } from "../host/quote.ts";
import { logSize, readLog } from "../store/logs.ts";
import { attempt, type Need } from "../store/needs.ts";
import { BIN, LOGS, PIDS, STATE, WARM } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { FailedError } from "../util/errors.ts";
import { waitFor } from "../util/wait.ts";
import { KILL_CONTAINERS } from "./containers.ts";
import { managerOf, requireManaged, startManaged, stopManaged } from "./manager.ts";
import { awaitEnd, processesOf, signalAll } from "./processes.ts";
import type { Supervised } from "./supervised.ts";

export type Service = "nginx" | "emperor";

const SERVICE_LOGS: Record<Service, string> = { nginx: `${LOGS}/nginx-error.log`, emperor: `${LOGS}/emperor.log` };
/** The signals that let running requests finish. */
export const GRACEFUL: Record<Service, string> = { nginx: "QUIT", emperor: "TERM" };

/** The stamps of a service and of all that it has started. */
function recordsUnder(root: HostRoot, service: Service): string[] {
  return service === "nginx" ? ["nginx"] : [...root.state.processes.keys()].filter((name) => name !== "nginx");
}

/** Starts a service that is not running, so that it outlives this command. */
export async function startService(config: Config, root: HostRoot, service: Service): Promise<void> {
  const manager = managerOf(config);
  await requireManaged(config, root, [service]);
  // The manager may be about to start it by itself, and that run would lose its stamp.
  await stopManaged(config, root, service);
  const records = recordsUnder(root, service).map((name) => `${PIDS}/${name}`);
  const offset = await logSize(root, SERVICE_LOGS[service]);
  await root.write(sh`rm -f ${records} ${PIDS}/${service}`);
  if (service === "emperor") await root.write(`rm -f ${STATE}/stopping/* ${WARM}/*`);
  if (manager) await startManaged(manager, config, root, service);
  else await root.write(sh`setsid -f ${BIN}/launch ${service} </dev/null >/dev/null 2>&1 9>&-`);
  const started = async (): Promise<boolean> => {
    await root.change(":");
    return (root.state.processes.get(service)?.starts ?? 0) > 0;
  };
  await waitFor(started, { timeout: 15_000 });
  if (root.isRunning(service)) return;
  await stopManaged(config, root, service);
  throw await serviceFailure(root, service, "did not start", offset);
}

export async function serviceFailure(
  root: HostRoot,
  service: Service,
  what: string,
  offset: number,
): Promise<FailedError> {
  const detail = lastLines(await readLog(root, SERVICE_LOGS[service], offset), 8);
  return new FailedError(`${service === "nginx" ? "nginx" : "the Emperor"} ${what}`, { host: root.name, detail });
}

/** Ends what a service left behind when it was killed: it would hold the ports that its successor needs. */
export async function clearRemains(root: HostRoot, service: Service): Promise<void> {
  const remains = await processesOf(root, recordsUnder(root, service));
  await signalAll(root, GRACEFUL[service], remains);
  await awaitEnd(root, remains, { grace: 5000 });
}

/** Returns when no process of the service is left. Gives false if some had to be killed. */
async function stopService(config: Config, root: HostRoot, service: Service): Promise<boolean> {
  const processes = root.isRunning(service) ? await processesOf(root, recordsUnder(root, service)) : [];
  let finished = true;
  await stopManaged(config, root, service);
  // Whatever `services` says today, the service may have been started in another way.
  if (processes.length > 0) {
    await root.write(sh`slots_signal ${GRACEFUL[service]} ${service}`);
    finished = await awaitEnd(root, processes, { grace: config.drain, urge: () => root.write("slots_wake") });
  }
  await clearRemains(root, service);
  if (service === "emperor") await root.write(KILL_CONTAINERS);
  await root.change(sh`rm -f ${recordsUnder(root, service).map((name) => `${PIDS}/${name}`)}`);
  return finished;
}

/** A script that makes the Emperor look at its folders now, and not in up to three seconds. */
export const RESCAN = "slots_signal WINCH emperor\n";

export const REINSTALL_UWSGI = "Run apt-get install --reinstall uwsgi-core, and take any other uwsgi off the PATH.";

export function emperorNeeds(root: HostRoot): Need {
  return {
    tools: { uwsgi: "uwsgi-core" },
    examine: sh`examine_uwsgi; examine_venvs ${root.path}`,
    prove: async () => void (await attempt(root, "uwsgi --version", "uWSGI does not run", REINSTALL_UWSGI)),
  };
}

export function serviceProcess(config: Config, root: HostRoot, name: Service): Supervised {
  return {
    root,
    name,
    title: name === "nginx" ? name : "the Emperor",
    start: () => clearRemains(root, name).then(() => startService(config, root, name)),
    stop: async () => ((await stopService(config, root, name)) ? undefined : config.drain),
    simulate: (alive) => void root.state.processes.set(name, { alive, pid: 0, born: "", starts: 1 }),
  };
}
