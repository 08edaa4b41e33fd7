import type { Config } from "../config/types.ts";
import { lastLines } from "../host/output.ts";
import { sh } from "../host/quote.ts";
import type { Site } from "../store/host-root.ts";
import { logSize, readLog } from "../store/logs.ts";
import type { Need } from "../store/needs.ts";
import { attempt } from "../store/needs.ts";
import { FailedError } from "../util/errors.ts";
import { waitFor } from "../util/wait.ts";
import { KILL_CONTAINERS } from "./containers.ts";
import { managerOf, requireManaged, startManaged, stopManaged } from "./manager.ts";
import { awaitEnd, processesOf, signalAll } from "./processes.ts";
import type { Supervised } from "./supervised.ts";

export type Service = "nginx" | "emperor";

const LOGS: Record<Service, string> = { nginx: "logs/nginx-error.log", emperor: "logs/emperor.log" };
/** The signals that let running requests finish. */
export const GRACEFUL: Record<Service, string> = { nginx: "QUIT", emperor: "TERM" };

/** The stamps of a service and of all that it has started. */
function stampsUnder(site: Site, service: Service): string[] {
  return service === "nginx" ? ["nginx"] : [...site.state.processes.keys()].filter((name) => name !== "nginx");
}

/** Starts a service that is not running, so that it outlives this command. */
export async function startService(config: Config, site: Site, service: Service): Promise<void> {
  const manager = managerOf(config);
  await requireManaged(config, site, [service]);
  // The manager may be about to start it by itself, and that run would lose its stamp.
  await stopManaged(config, site, service);
  const stamps = stampsUnder(site, service).map((name) => `state/pids/${name}`);
  const offset = await logSize(site, LOGS[service]);
  await site.write(sh`rm -f ${stamps} state/pids/${service}`);
  if (service === "emperor") await site.write("rm -f state/stopping/* state/warm/*");
  if (manager) await startManaged(manager, config, site, service);
  else await site.write(sh`setsid -f state/bin/launch ${service} </dev/null >/dev/null 2>&1 9>&-`);
  const started = async (): Promise<boolean> => {
    await site.change(":");
    return (site.state.processes.get(service)?.starts ?? 0) > 0;
  };
  await waitFor(started, { timeout: 15_000 });
  if (site.isRunning(service)) return;
  await stopManaged(config, site, service);
  throw await serviceFailure(site, service, "did not start", offset);
}

export async function serviceFailure(site: Site, service: Service, what: string, offset: number): Promise<FailedError> {
  const detail = lastLines(await readLog(site, LOGS[service], offset), 8);
  return new FailedError(`${service === "nginx" ? "nginx" : "the Emperor"} ${what}`, { host: site.name, detail });
}

/** Ends what a service left behind when it was killed: it would hold the ports that its successor needs. */
export async function clearRemains(site: Site, service: Service): Promise<void> {
  const remains = await processesOf(site, stampsUnder(site, service));
  await signalAll(site, GRACEFUL[service], remains);
  await awaitEnd(site, remains, { grace: 5000 });
}

/** Returns when no process of the service is left. Gives false if some had to be killed. */
export async function stopService(config: Config, site: Site, service: Service): Promise<boolean> {
  const processes = site.isRunning(service) ? await processesOf(site, stampsUnder(site, service)) : [];
  let finished = true;
  await stopManaged(config, site, service);
  // Whatever `services` says today, the service may have been started in another way.
  if (processes.length > 0) {
    await site.write(sh`slots_signal ${GRACEFUL[service]} ${service}`);
    finished = await awaitEnd(site, processes, { grace: config.drain, urge: () => site.write("slots_wake") });
  }
  await clearRemains(site, service);
  if (service === "emperor") await site.write(KILL_CONTAINERS);
  await site.change(sh`rm -f ${stampsUnder(site, service).map((name) => `state/pids/${name}`)}`);
  return finished;
}

/** A script that makes the Emperor look at its folders now, and not in up to three seconds. */
export const RESCAN = "slots_signal WINCH emperor\n";

export const REINSTALL_UWSGI = "Run apt-get install --reinstall uwsgi-core, and take any other uwsgi off the PATH.";

export function emperorNeeds(site: Site): Need {
  return {
    tools: { uwsgi: "uwsgi-core" },
    examine: sh`examine_uwsgi; examine_venvs ${site.path}`,
    prove: async () => void (await attempt(site, "uwsgi --version", "uWSGI does not run", REINSTALL_UWSGI)),
  };
}

export function serviceProcess(config: Config, site: Site, name: Service): Supervised {
  return {
    site,
    name,
    title: name === "nginx" ? name : "the Emperor",
    start: () => clearRemains(site, name).then(() => startService(config, site, name)),
    stop: async () => ((await stopService(config, site, name)) ? undefined : config.drain),
    simulate: (alive) => void site.state.processes.set(name, { alive, pid: 0, born: "", starts: 1 }),
  };
}
