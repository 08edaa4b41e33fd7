import { renderConf } from "../config/conf.ts";
import type { Config } from "../config/types.ts";
import type { Change, Ground } from "../engine/setup.ts";
import { sh } from "../host/quote.ts";
import { MANAGERS, type Manager, managedName, managerOf } from "../process/manager.ts";
import { GRACEFUL, type Service } from "../process/services.ts";
import { PROXY, STATE } from "../store/paths.ts";
import { FailedError, UsageError } from "../util/errors.ts";

const { systemd, supervisor } = MANAGERS;
/** Until this file of the root is there, a service has nothing to start. */
const NEEDS: Record<Service, string> = { emperor: `${STATE}/emperor.ini`, nginx: `${PROXY}/nginx.conf` };
/** Neither manager's files can quote a path, and these would end or continue the line. */
const UNWRITABLE = /\p{Cc}|\s[;#]|[\s\\]$/u;

export function renderService(
  config: Config,
  manager: Manager,
  { folder, user }: Pick<Ground, "folder" | "user">,
  service: Service,
): Promise<string> {
  if (UNWRITABLE.test(folder)) {
    throw new UsageError(`${manager.title} cannot run a service in ${JSON.stringify(folder)}`, {
      remedy: "Choose a root with a plainer name.",
    });
  }
  return renderConf(config, manager.template, {
    project: config.name,
    service,
    name: managedName(config, folder, service),
    emperor: managedName(config, folder, "emperor"),
    root: folder.replaceAll("%", "%%"),
    user,
    needs: NEEDS[service],
    signal: GRACEFUL[service],
    seconds: Math.ceil(config.drain / 1000) + 5,
  });
}

/** Makes the managers' files match the configuration. No running service is started, stopped or restarted. */
export async function planServices(config: Config, ground: Ground, services: Service[]): Promise<Change[]> {
  const chosen = managerOf(config);
  const changes = chosen && services.length > 0 ? await planManager(chosen, ground) : [];
  for (const manager of [systemd, supervisor]) {
    for (const service of ["emperor", "nginx"] as const) {
      const name = managedName(config, ground.folder, service);
      const wanted = manager === chosen && services.includes(service);
      const text = wanted ? await renderService(config, manager, ground, service) : undefined;
      changes.push(...(await planFile(manager, ground, name, text)));
    }
  }
  return changes;
}

async function planManager(manager: Manager, { root }: Ground): Promise<Change[]> {
  if (await root.holds(manager.runs)) return [];
  if (manager === systemd) {
    throw new FailedError("services is systemd, but systemd does not run on this host", {
      remedy: "In a container, use services: supervisor.",
    });
  }
  const script = `if ${systemd.runs}; then systemctl enable --now supervisor
    elif ! { ${supervisor.runs}; }; then setsid -w service supervisor start </dev/null; fi`;
  return [{ title: "Start Supervisor", script }];
}

/** Without `text`, the file must go. */
async function planFile(manager: Manager, { root }: Ground, name: string, text?: string): Promise<Change[]> {
  const file = manager.file(name);
  const link = `/etc/systemd/system/multi-user.target.wants/${name}.service`;
  const { code, stdout } = await root.host.call(sh`cat ${file}`, { check: false });
  if (text === undefined) {
    const forget = manager === systemd ? `\nif ${systemd.runs}; then systemctl daemon-reload; fi` : "";
    return code === 0 ? [{ title: `Remove ${file}`, script: sh`rm -f ${link} ${file}` + forget }] : [];
  }
  const changes: Change[] = [];
  if (code !== 0 || stdout !== text) {
    const write = sh`umask 022; cat >${file}.new; [ "$(stat -c %s ${file}.new)" = ${Buffer.byteLength(text)} ]
      mv -fT ${file}.new ${file}`;
    const script = manager === systemd ? `${write}; systemctl daemon-reload` : write;
    changes.push({ title: `Write ${file}`, script, input: text });
  }
  if (manager === systemd && !(await root.holds(sh`[ -L ${link} ]`)))
    changes.push({ title: `Enable ${name}`, script: sh`systemctl --quiet enable ${name}.service` });
  return changes;
}
