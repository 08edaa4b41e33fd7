import type { Context } from "../engine/context.ts";
import { sh } from "../host/quote.ts";
import { family, parseProcesses, TABLE } from "../process/processes.ts";
import { learnSecrets } from "../store/logs.ts";
import type { HostRoot } from "../store/root.ts";
import { some } from "../util/names.ts";

/** What has a build's environment, and is neither its app, its worker nor its job: `exec`, a shell, a task, a daemon. */
async function othersOn(root: HostRoot): Promise<string[]> {
  const list = sh`for file in $(grep -lszxF SLOTS_ROOT=${root.path} /proc/[0-9]*/environ || :); do
    folder=\${file%/*}; printf '%s ' "\${folder##*/}"; tr '\\0\\n' '  ' 2>/dev/null <"$folder/cmdline" || :; echo
  done`;
  const [{ stdout }, table] = await Promise.all([root.call(list), root.call(TABLE)]);
  const processes = parseProcesses(table.stdout);
  const records = [...root.state.processes.values()];
  const own = processes.filter(({ pid, born }) => records.some((one) => one.pid === pid && one.born === born));
  const ours = new Set(family(processes, own).map(({ pid }) => pid));
  return [...stdout.matchAll(/^(\d+) (.+)$/gm)].flatMap(([, pid, command = ""]) =>
    ours.has(Number(pid)) || !processes.some((one) => one.pid === Number(pid)) ? [] : `${command.trim()} (pid ${pid})`,
  );
}

/** They are named and not ended: one may be a colleague's shell, or a database server that a hook started. */
export async function nameOtherWriters({ fleet, report }: Context): Promise<void> {
  await fleet.each(
    fleet.apps.filter(({ state }) => state.layout !== undefined),
    async (root) => {
      const others = await othersOn(root);
      if (others.length === 0) return;
      await learnSecrets(root, report.masker);
      const shown = others.map((text) => report.masker.mask(text).replace(/^(.{80}).+( \(pid \d+\))$/, "$1…$2"));
      report.warn(`These run in a build, may write, and are not stopped: ${some(shown, shown.length, 10)}`, root.name);
    },
  );
}
