import type { Config } from "../config/types.ts";
import { sh } from "../host/quote.ts";
import { type Problem, problem } from "../model/problem.ts";
import { type Manager, managedName, managerOf } from "../process/manager.ts";
import type { Service } from "../process/services.ts";
import type { HostRoot } from "../store/root.ts";
import { hostProgram } from "../util/package.ts";

/** How slots once wrote each manager's files. Under them, a service that exits cleanly stays down. */
const STAYS_DOWN = /^Restart=on-failure$|^command=.*'\[ ! -f /m;

/** What would end these services of a host for good, although nobody asked for it. It changes nothing. */
export async function survivalProblems(config: Config, root: HostRoot, services: Service[]): Promise<Problem[]> {
  if (services.length === 0) return [];
  const manager = managerOf(config);
  if (manager) return outdatedFiles(config, manager, root, services);
  if (!(await root.holds(hostProgram("shell/logout.sh")))) return [];
  const message =
    "the site dies at logout, which over SSH is when slots ends: services is embedded, and logind kills " +
    "this user's processes (KillUserProcesses or KillOnlyUsers in logind.conf)";
  const remedy = "Set services: systemd in slots.yaml, and run: slots provision down up";
  return [problem("warning", "dies-at-logout", root.name, message, remedy)];
}

async function outdatedFiles(
  config: Config,
  manager: Manager,
  root: HostRoot,
  services: Service[],
): Promise<Problem[]> {
  const look = async (service: Service): Promise<Problem[]> => {
    const file = manager.file(managedName(config, root.path, service));
    const { stdout } = await root.host.call(sh`cat ${file}`, { check: false });
    if (!STAYS_DOWN.test(stdout)) return [];
    const message = `${file} is outdated: after a SIGTERM, ${manager.title} leaves the service down`;
    const own = `If your conf folder has a ${manager.template}, update that first.`;
    const run = config.services === "systemd" ? "slots provision" : "slots provision down up";
    return [problem("warning", "outdated-service", root.name, message, `${own} Run: ${run}`)];
  };
  return (await Promise.all(services.map(look))).flat();
}
