import type { Context } from "../engine/context.ts";
import { recordBuild } from "../engine/journal.ts";
import { withLock } from "../engine/with-lock.ts";
import { requireBuild, requireUnlinked } from "../model/rules.ts";
import { parseSlot } from "../model/slot.ts";
import { removeSurplus, retire } from "./drain.ts";

export async function deactivate(outer: Context, args: { slot: string }): Promise<{ slot: string; changed: boolean }> {
  const slot = parseSlot(args.slot);
  return withLock(outer, { command: "deactivate" }, async (ctx) => {
    const state = ctx.fleet.state;
    recordBuild(ctx, requireBuild(state, slot));
    for (const root of ctx.fleet.members) requireUnlinked(root.state, slot, "deactivate");
    if (state.active.has(slot)) await retire(ctx, "deactivate", slot);
    return { slot, changed: state.active.has(slot) };
  });
}

export async function remove(outer: Context, args: { slot: string }): Promise<{ slot: string }> {
  const slot = parseSlot(args.slot);
  return withLock(outer, { command: "remove" }, async (ctx) => {
    const state = ctx.fleet.state;
    if (state.builds.has(slot) || !state.used.has(slot)) recordBuild(ctx, requireBuild(state, slot));
    for (const root of ctx.fleet.members) requireUnlinked(root.state, slot, "remove");
    await retire(ctx, "remove", slot);
    return { slot };
  });
}

export function prune(outer: Context): Promise<{ removed: string[] }> {
  return withLock(outer, { command: "prune" }, async (ctx) => ({ removed: await removeSurplus(ctx) }));
}
