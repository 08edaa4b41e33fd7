import { renderConf } from "../../config/conf.ts";
import type { Config } from "../../config/types.ts";
import { sh } from "../../host/quote.ts";
import type { AppSettings } from "../../model/build.ts";
import { hasConnections, holderOf, hostAndPort, requireSlotPort, slotAddress } from "../../process/ports.ts";
import { REINSTALL_UWSGI, serviceFailure } from "../../process/services.ts";
import { keepIni, startVassal, stopVassal } from "../../process/vassals.ts";
import { logSize, readLog } from "../../store/logs.ts";
import { attempt, type Need } from "../../store/needs.ts";
import { fromApp, LOGS, slotDir, socketDir } from "../../store/paths.ts";
import type { HostRoot, Instance } from "../../store/root.ts";
import { type PidRecord, parseJson, pidsOf } from "../../store/root-state.ts";
import { waitFor } from "../../util/wait.ts";
import type { AppStatus, Kind, Worker } from "../kind.ts";
import { keepPrograms, programPath } from "../programs.ts";
import { parseWarmth, readWarmth } from "./warmth.ts";

const PROGRAMS = [
  "wsgi/wsgi_serve.py",
  "wsgi/wsgi_jobs.py",
  "wsgi/wsgi_warm.py",
  "wsgi/wsgi_door.py",
  "wsgi/warm_plan.py",
  "wsgi/warm_start.sh",
];

interface WorkerStats {
  id: number;
  pid: number;
  accepting: number;
  status: string;
  delta_requests: number;
  respawn_count: number;
  rss: number;
  avg_rt: number;
}

/** A WSGI app: a zerg pool holds the port from the moment that it is built, and zergs serve while it is active. */
export const wsgi: Kind = {
  python: "embedded",
  pooled: true,
  isolated: false,
  files: ["app", "run", "env", "venv/bin/python"],

  needs({ app }: Config, root: HostRoot): Need {
    const own = ["plugin", "plugins"].flatMap((key) => app.uwsgi[key] ?? []).flatMap((names) => names.split(","));
    const plugins = ["python3", "zergpool", ...own.map((name) => name.trim()).filter((name) => /^\w+$/.test(name))];
    // A plugin that is built in is listed too, after a complaint that it has no file.
    const list = `said=$(timeout 20 uwsgi --plugin zergpool --plugins-list 2>&1)
      echo "$said" | grep -qE '^([0-9]+: )?zergpool$' || { echo "$said" | grep -F '!!!'; exit 1; }`;
    const prove = async (): Promise<void> =>
      void (await attempt(root, list, "uWSGI cannot load its plugin zergpool", REINSTALL_UWSGI));
    return {
      tools: { uwsgi: "uwsgi-core uwsgi-plugin-python3 python3-venv" },
      packages: ["uwsgi-plugin-python3"],
      ...(root.has("app") && { examine: sh`examine_uwsgi ${plugins}`, prove }),
    };
  },

  async install(at: Instance): Promise<void> {
    const { config, root, build } = at;
    const slot = build.name;
    const most = Number((await root.call("cat /proc/sys/net/core/somaxconn 2>/dev/null || :")).stdout) || 128;
    const values = {
      slot,
      // Relative, because a socket's path holds only 107 bytes.
      sockets: fromApp(build, socketDir(slot)),
      listen: hostAndPort(slotAddress(root, build)),
      backlog: Math.min(most, 4096),
      wrapper: fromApp(build, `${slotDir(slot)}/ini/slots_serve.py`),
      timeout: Math.ceil((build.app.timeout ?? 2 * config.proxy.timeout) / 1000),
      drain: Math.ceil(config.drain / 1000) || 1,
      max_memory: Math.ceil((build.app.max_memory ?? 0) / 2 ** 20),
      ...appValues(build.app),
    };
    await root.write(
      keepPrograms(slot, PROGRAMS) +
        keepIni(slot, "vassal", await renderConf(config, "vassal.ini.j2", values)) +
        keepIni(slot, "zerg", await renderConf(config, "zerg.ini.j2", values)) +
        sh`mkdir -p -m 700 ${socketDir(slot)}\n` +
        (build.app.user ? sh`chown ${build.app.user} ${socketDir(slot)}\n` : ""),
    );
    await startVassal(root, slot, "vassal");
  },

  async start(at: Instance): Promise<void> {
    await awaitPool(at);
    await startVassal(at.root, at.build.name, "zerg");
  },

  async inspect({ root, build }: Instance): Promise<AppStatus> {
    const zerg = `${build.name}.zerg`;
    const { stdout } = await root.call(
      sh`slots_process ${zerg}
      if slots_alive ${zerg} && [ -S ${socketDir(build.name)}/stats.sock ]; then
        timeout 5 uwsgi --connect-and-read ${socketDir(build.name)}/stats.sock 2>&1 || :
      fi
      printf '\nwarm-ups\n'\n` + readWarmth(build.name),
    );
    const [stats = "", warmUps = ""] = stdout.split("\nwarm-ups\n");
    return appStatusOf(pidsOf(stats).get(zerg), stats, warmUps);
  },

  async isServing(at: Instance): Promise<boolean> {
    const [{ workers = [], ownWarmUps }, isConnected] = await Promise.all([
      wsgi.inspect(at),
      hasConnections(at.root, slotAddress(at.root, at.build)),
    ]);
    // With no worker, nothing that waits at the pool will ever be answered.
    const serves = ({ ready, pid }: Worker): boolean => ready || ownWarmUps?.get(pid)?.state === "joining";
    return workers.some(serves) && (workers.some(({ busy }) => busy) || isConnected);
  },

  async stop({ root, build }: Instance, grace: number): Promise<boolean> {
    const log = `${LOGS}/${build.name}.log`;
    const offset = await logSize(root, log);
    const ended = await stopVassal(root, build.name, "zerg", grace);
    const [said] = await Promise.all([readLog(root, log, offset), turnQueueAway(root, build)]);
    // An older build's ini, or the user's own, may make uWSGI kill a worker sooner.
    return ended && !/^worker \d+ .*NO MERCY/m.test(said);
  },
};

/** What is queued at a stopped build's pool would wait for `proxy.timeout`, and be run if the build started again. */
async function turnQueueAway(root: HostRoot, { name, port }: Instance["build"]): Promise<void> {
  const queued = `:${port.toString(16).toUpperCase().padStart(4, "0")} 0+:0000 0A [0-9A-F]+:0*[1-9A-F]`;
  await root.call(
    sh`if ! slots_alive ${name}.zerg && grep -qsE ${queued} /proc/net/tcp /proc/net/tcp6; then
      PATH=/usr/bin:$PATH python3 -IS ${programPath(name, "wsgi/wsgi_door.py")} "$PWD" ${name} 0 || :
    fi`,
  );
}

/** `output` ends with what the zerg's stats socket gave, if it gave anything. `warmUps` is from `readWarmth`. */
export function appStatusOf(record: PidRecord | undefined, output: string, warmUps: string): AppStatus {
  const stats = parseJson<{ workers?: WorkerStats[] }>(output.slice(output.indexOf("{")));
  const workers = (stats?.workers ?? []).filter(({ status }) => status !== "cheap").map(workerOf);
  const ownWarmUps = parseWarmth(warmUps);
  // One that joins the others has loaded the app, and is only warming itself.
  const hasLoaded = ({ ready, pid }: Worker): boolean => ready || ownWarmUps.get(pid)?.state === "joining";
  return {
    run: record?.alive ? `${record.pid}.${record.born}` : undefined,
    starts: record?.starts ?? 0,
    ready: workers.some(({ ready }) => ready) && workers.every(hasLoaded),
    workers,
    ownWarmUps,
    respawns: workers.reduce((sum, { respawns }) => sum + respawns, 0),
  };
}

function workerOf(stats: WorkerStats): Worker {
  return {
    id: stats.id,
    pid: stats.pid,
    ready: stats.pid > 0 && stats.accepting === 1,
    busy: stats.status === "busy",
    requests: stats.delta_requests,
    memory: stats.rss,
    averageTime: stats.avg_rt / 1000,
    respawns: Math.max(0, stats.respawn_count - 1),
  };
}

/** uWSGI expands %d and its kin in an ini file; %% is a plain percent sign. */
function literal(value: string): string {
  return value.replaceAll("%", "%%");
}

function appValues({ entry, workers, uwsgi }: AppSettings): object {
  const [file = "", callable = "application"] = entry.split(":");
  const options = Object.entries(uwsgi).flatMap(([name, values]) =>
    values.map((value) => ({ name, value: literal(value) })),
  );
  const target = /\.(py|wsgi)$/.test(file) && (file.endsWith(".py") || file.includes("/"));
  return { workers, options, module: literal(entry), wsgi_file: target ? literal(file) : "", callable };
}

/** Zergs that find no pool give up, so they are started only when it listens. */
async function awaitPool({ root, build, signal }: Instance): Promise<void> {
  const pool = `${build.name}.vassal`;
  const look = async (): Promise<"up" | "dying" | undefined> => {
    const { stdout } = await root.call(
      sh`slots_listeners; slots_process ${pool}
      if slots_alive ${pool}; then slots_sockets "$pid"; else slots_signal WINCH emperor; fi
      [ ! -S ${socketDir(build.name)}/pool.sock ] || echo pool
      [ ! -d ${socketDir(build.name)}/closed ] || echo closed`,
    );
    const holder = holderOf(stdout, slotAddress(root, build));
    if (holder === "stranger" && !pidsOf(stdout).get(pool)?.alive) return "dying";
    // A build that could not start has left its port closed, and its next worker opens it.
    const isClosed = holder === "nobody" && /^closed$/m.test(stdout) && pidsOf(stdout).get(pool)?.alive;
    return (holder === "us" || isClosed) && /^pool$/m.test(stdout) ? "up" : undefined;
  };
  if ((await waitFor(look, { timeout: 15_000, signal })) === "up") return;
  await requireSlotPort(root, build);
  throw await serviceFailure(root, "emperor", `could not start the zerg pool of build ${build.name}`, 0);
}
