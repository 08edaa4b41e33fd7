import type { HookTasks } from "../engine/hooks.ts";
import type { LazySlotsfile } from "./file/find.ts";

/** Lets hooks name the tasks of a slotsfile. Nothing is loaded until one does. */
export function hookTasks(slotsfile: LazySlotsfile): HookTasks {
  return {
    check: async (ctx, hook, word) => (await import("./execute.ts")).checkHookTask(ctx, slotsfile, hook, word),
    run: async (ctx, place, word) => (await import("./execute.ts")).runHookTask(ctx, slotsfile, place, word),
  };
}
