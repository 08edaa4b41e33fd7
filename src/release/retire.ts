import type { Context } from "../engine/context.ts";
import { concern } from "../engine/journal.ts";
import { requireBuild, requireUnlinked } from "../model/rules.ts";
import { parseSlot } from "../model/slot.ts";
import { removeSurplus, retire } from "./drain.ts";
import { change } from "./with-lock.ts";

export async function deactivate(outer: Context, args: { slot: string }): Promise<{ slot: string; changed: boolean }> {
  const slot = parseSlot(args.slot);
  return change(outer, { command: "deactivate" }, async (ctx) => {
    const picture = ctx.fleet.picture;
    concern(ctx, requireBuild(picture, slot));
    for (const site of ctx.fleet.members) requireUnlinked(site.state, slot, "deactivate");
    if (picture.active.has(slot)) await retire(ctx, "deactivate", slot);
    return { slot, changed: picture.active.has(slot) };
  });
}

export async function remove(outer: Context, args: { slot: string }): Promise<{ slot: string }> {
  const slot = parseSlot(args.slot);
  return change(outer, { command: "remove" }, async (ctx) => {
    const picture = ctx.fleet.picture;
    if (picture.builds.has(slot) || !picture.used.has(slot)) concern(ctx, requireBuild(picture, slot));
    for (const site of ctx.fleet.members) requireUnlinked(site.state, slot, "remove");
    await retire(ctx, "remove", slot);
    return { slot };
  });
}

export function prune(outer: Context): Promise<{ removed: string[] }> {
  return change(outer, { command: "prune" }, async (ctx) => ({ removed: await removeSurplus(ctx) }));
}
