import type { Context } from "../engine/context.ts";
import type { Plan } from "../engine/plan.ts";
import { step } from "../engine/step.ts";
import { sh } from "../host/quote.ts";
import { MANAGERS, managedName } from "../process/manager.ts";
import { BACKUPS, DATABASES, MEDIA, SET_ASIDE, SHARED } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { parseRootState } from "../store/root-state.ts";
import { hostProgram } from "../util/package.ts";

/** What `destroy` has taken away and what it has left, each as "host: thing". */
export interface Remains {
  removed: string[];
  kept: string[];
}

interface Unit {
  root: HostRoot;
  file: string;
  script: string;
}

const DATA = [SHARED, MEDIA, SET_ASIDE, DATABASES, BACKUPS];
const { systemd, supervisor } = MANAGERS;

/** The project's units under either manager, whatever `services` says today. It fails now if they need a missing sudo. */
export async function planUnits({ config, fleet, options }: Context): Promise<{ plan: Plan; removed: string[] }> {
  const unitsOn = async (root: HostRoot): Promise<Unit[]> => {
    const possible = (["nginx", "emperor"] as const).flatMap((service) => {
      const name = managedName(config, root.path, service);
      const [unit, program] = [systemd.file(name), supervisor.file(name)];
      const disable = sh`rm -f /etc/systemd/system/*.wants/${name}.service ${unit}\n`;
      const reload = sh`systemctl daemon-reload; systemctl reset-failed ${name}.service 2>/dev/null || :`;
      const forget = sh`supervisorctl update ${name} || :`;
      return [
        { root, file: unit, script: `${disable}if ${systemd.runs}; then ${reload}; fi` },
        { root, file: program, script: `${sh`rm -f ${program}`}\nif ${supervisor.runs}; then ${forget}; fi` },
      ];
    });
    const present = await Promise.all(possible.map(({ file }) => root.holds(sh`[ -f ${file} ]`)));
    const units = possible.filter((_, index) => present[index]);
    if (units.length > 0 && !options.dryRun) await root.sudo.check();
    return units;
  };
  const units = (await fleet.each(fleet.reachable, unitsOn)).flat();
  const plan = units.map(({ root, file, script }) => ({
    title: `Remove ${file}`,
    host: root.name,
    apply: () => root.sudo.run(`set -e\n${script}\nsync /etc 2>/dev/null || :`),
  }));
  return { plan, removed: units.map(({ root, file }) => `${root.name}: ${file}`) };
}

/** Leaves the data, with the little state that says whose it is. A root that holds nothing else goes altogether. */
export async function clearRoot(ctx: Context, root: HostRoot, purge: boolean): Promise<Remains> {
  const program = hostProgram("shell/destroy.sh");
  const named = (paths: string[]): string[] => paths.map((path) => `${root.name}: ${root.path}/${path}`);
  const lines = ({ stdout }: { stdout: string }): string[] => stdout.split("\n").filter(Boolean);
  const data = lines(await root.call(program + sh`list_data ${DATA}`));
  const staysOurs = data.length > 0 && !purge;
  const clear = async (): Promise<string[]> => {
    const script =
      `${program}remove_remains $(logged_slots)\n` +
      (purge ? sh`purge ${DATA}\n` : "") +
      (staysOurs ? "trim_state" : sh`drop_folders ${DATA}; remove_root`);
    const others = lines(await root.run(script, { signal: ctx.signal }));
    if (staysOurs) return root.change(":").then(() => []);
    // provision made the root through sudo where the SSH user may not write above it.
    if (others.length === 0 && (await root.holds(sh`[ -d ${root.path} ]`)))
      await root.sudo.run(sh`rmdir ${root.path}`).catch(() => others.push(""));
    root.release();
    root.state = parseRootState("");
    return others;
  };
  const title = purge ? `Remove ${root.path}, with its data` : `Remove all but the data from ${root.path}`;
  const others = (await step(ctx, title, clear, root.name)) ?? [];
  const own = `${root.name}: the logs, caches and state in ${root.path}`;
  return staysOurs ? { removed: [own], kept: named(data) } : { removed: [own, ...named(data)], kept: named(others) };
}
