import type { Config } from "../config/types.ts";
import { sh } from "../host/quote.ts";
import type { HostRoot } from "../store/root.ts";
import { digest } from "../util/digest.ts";
import { FailedError } from "../util/errors.ts";
import { waitFor } from "../util/wait.ts";
import type { Service } from "./services.ts";

/** What keeps the services running, and starts them after a reboot. Its scripts run as root. */
export interface Manager {
  title: string;
  /** A file of `conf/`. */
  template: string;
  file(name: string): string;
  /** A script for any login. It succeeds while the manager runs. */
  runs: string;
  /** A script for any login. It succeeds if the manager started that process, and so would replace it. */
  keeps(name: string, pid: number): string;
  start(name: string): string;
  /** It returns when the service has ended. */
  stop(name: string): string;
}

export const MANAGERS: Record<"systemd" | "supervisor", Manager> = {
  systemd: {
    title: "systemd",
    template: "systemd.service.j2",
    file: (name) => `/etc/systemd/system/${name}.service`,
    runs: "[ -d /run/systemd/system ]",
    keeps: (name, pid) =>
      sh`[ -f /etc/systemd/system/${name}.service ] && grep -qF /${name}.service /proc/${pid}/cgroup`,
    start: (name) => sh`systemctl start ${name}.service`,
    stop: (name) => sh`systemctl stop ${name}.service`,
  },
  supervisor: {
    title: "Supervisor",
    template: "supervisor.conf.j2",
    file: (name) => `/etc/supervisor/conf.d/${name}.conf`,
    runs: `[ -S /var/run/supervisor.sock ] && pid=$(cat /var/run/supervisord.pid 2>/dev/null) &&
      case $(tr '\\0' ' ' 2>/dev/null </proc/"$pid"/cmdline) in *supervisord*) ;; *) false ;; esac`,
    // It remembers a program whose file has gone. Its programs, unlike any others of ours, lead no session.
    keeps: (_, pid) => sh`read -r fields </proc/${pid}/stat && set -- \${fields##*) } && [ "$4" != ${pid} ]`,
    // `update` restarts a program whose file has changed, so it is left until the program is stopped anyway.
    start: (name) => sh`supervisorctl update ${name} && supervisorctl start ${name}`,
    // Supervisor does not know a program until the first start.
    stop: (name) => sh`said=$(supervisorctl stop ${name}) ||
      case $said in *'no such process'*) ;; *) echo "$said" >&2; exit 1 ;; esac`,
  },
};

/** A manager that is booting answers within this many milliseconds. */
const BOOTING = 10_000;

export function managerOf({ services }: Config): Manager | undefined {
  return services === "embedded" ? undefined : MANAGERS[services];
}

/** One machine may hold several roots of a project, so any but the default one adds to the name. */
export function managedName({ name }: Config, root: string, service: Service): string {
  return `slots-${name}${root === `/srv/slots/${name}` ? "" : `-${digest(root).slice(0, 6)}`}-${service}`;
}

export async function awaitManager(manager: Manager, root: HostRoot): Promise<void> {
  if (await waitFor(() => root.holds(manager.runs), { timeout: BOOTING })) return;
  throw new FailedError(`${manager.title} is not running`, { host: root.name, remedy: "Run: slots provision" });
}

/** Fails unless the manager knows these services and the SSH user may start them. */
export async function requireManaged(config: Config, root: HostRoot, services: Service[]): Promise<void> {
  const manager = managerOf(config);
  if (!manager || services.length === 0) return;
  for (const service of services) {
    const file = manager.file(managedName(config, root.path, service));
    if (await root.holds(sh`[ -f ${file} ]`)) continue;
    throw new FailedError(`services is ${config.services}, but this host is not set up for it: there is no ${file}`, {
      host: root.name,
      remedy: "Run: slots provision",
    });
  }
  await awaitManager(manager, root);
  await root.sudo.check();
}

export async function startManaged(manager: Manager, config: Config, root: HostRoot, service: Service): Promise<void> {
  await root.sudo.run(manager.start(managedName(config, root.path, service)), { timeout: 120_000 });
}

/** Does nothing where no manager looks after the service. That may be another than `services` names today. */
export async function stopManaged(config: Config, root: HostRoot, service: Service): Promise<void> {
  const name = managedName(config, root.path, service);
  const { alive, pid = 0 } = root.state.processes.get(service) ?? {};
  for (const manager of Object.values(MANAGERS)) {
    const signs = [
      ...(manager === managerOf(config) ? [sh`[ -f ${manager.file(name)} ]`] : []),
      ...(alive ? [`{ ${manager.keeps(name, pid)}; }`] : []),
    ];
    if (signs.length > 0 && (await root.holds(`{ ${signs.join(" || ")}; } && ${manager.runs}`)))
      await root.sudo.run(manager.stop(name), { timeout: config.drain + 120_000 });
  }
}
