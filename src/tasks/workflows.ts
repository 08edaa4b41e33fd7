import { forced } from "../commands/index.ts";
import type { Command } from "../engine/command/index.ts";
import { ignore } from "../host/timing.ts";
import { RefusedError, UsageError } from "../util/errors.ts";
import type { RunSettings } from "./runner.ts";
import type { Stage } from "./stage.ts";

/** Calls a built-in command for a task that runs on this many hosts. */
export type BuiltIns = (command: Command, args: object, hosts: number) => Promise<unknown>;

/** The calls share the chain's lock and its picture of the hosts, so they run one at a time. */
export function builtInsOf({ ctx }: Stage, { hook, unfit }: RunSettings): BuiltIns {
  let last: Promise<unknown> = Promise.resolve();
  return async ({ name, changes, run }, args, hosts) => {
    if (!ctx) throw new UsageError(`${name} needs a slots.yaml`);
    if (unfit) throw unfit;
    if (changes && hook) throw new RefusedError(`hooks.${hook.name} runs inside a change, so it cannot ${name}`);
    if (changes && hosts > 1) {
      throw new RefusedError(`${name} acts on every host, and this task would call it once for each of ${hosts}`, {
        remedy: "Give the task the option once: true.",
      });
    }
    if (hook) {
      // Reading the hosts anew would replace what the change around the hook has not yet written.
      const apart = (await import("../features/context.ts")).createContext(ctx.config, {
        ...ctx.options,
        signal: ctx.signal,
      });
      return run?.(forced({ ...apart, report: ctx.report }, args), args).finally(() => apart.close());
    }
    const result = last.then(() => run?.(forced(ctx, args), args));
    last = result.catch(ignore);
    return result;
  };
}
