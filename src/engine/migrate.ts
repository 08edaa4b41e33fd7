import { FORMAT_STEPS } from "../store/formats.ts";
import { STATE } from "../store/paths.ts";
import { type HostRoot, put } from "../store/root.ts";
import type { Context } from "./context.ts";
import { stepOn } from "./step.ts";

/** Brings each locked root to the latest format. Its number is raised only when a step is done and on disk. */
export async function migrateRoots(ctx: Context): Promise<void> {
  for (const [index, { title, script }] of FORMAT_STEPS.entries()) {
    const due = ctx.fleet.reachable.filter(({ state }) => state.format === String(index + 1));
    const format = String(index + 2);
    const migrate = (root: HostRoot): Promise<void> =>
      root.change(`(${script}\n)\nsync -f state\n${put(`${STATE}/format`, `${format}\n`)}slots_flush state`);
    await stepOn(ctx, due, `Upgrade the root to format ${format}: ${title}`, migrate, (root) =>
      Object.assign(root.state, { format }),
    );
  }
}
