import { writeStarter } from "../init/init.command.ts";
import { UsageError } from "../util/errors.ts";
import { didYouMean } from "../util/suggest.ts";
import { BUILT_INS, commandIn } from "./command.ts";
import type { Run } from "./invocation.ts";
import type { Line } from "./options.ts";

/** `slots production provision init`, where there is no slots.yaml yet, writes one with that target. */
export async function startWithTarget({ words: [name = "", ...chain], flags }: Line, run: Run): Promise<void> {
  if (!chain.includes("init") || commandIn(name) || !/^\w[\w.-]*$/.test(name) || flags.config) return;
  const isMisspelt = didYouMean(name, ["provision"]) !== undefined;
  if (isMisspelt || BUILT_INS.has(name) || (await run.findFile()) || (await run.taskNames(true)).includes(name)) return;
  const typed =
    [flags.hosts ?? []].flat().join(",") ||
    (await run.options.prompt?.(`The SSH login of ${name}, as in deploy@web1:`));
  const hosts = typed?.split(/[\s,]+/).filter(Boolean) ?? [];
  if (hosts.length === 0) {
    throw new UsageError(`there is no slots.yaml yet, so the target ${name} has no host`, {
      remedy: `Name it: slots ${[name, ...chain].join(" ")} -H deploy@web1`,
    });
  }
  await writeStarter(run, { name, hosts });
  delete flags.hosts;
}
