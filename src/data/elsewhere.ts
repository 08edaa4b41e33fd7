import { recordsOn } from "../databases/records.ts";
import type { Context } from "../engine/context.ts";
import { type DataItem, takeInventory } from "./inventory.ts";

/** The data that `destroy` never touches, since it lies outside the root and `provision` did not make it. */
export async function dataElsewhere(ctx: Context): Promise<string[]> {
  const { items } = await takeInventory(ctx, { ask: "never", probe: false, written: false });
  const records = (
    await ctx.fleet.each(ctx.fleet.reachable, async (root) => [...(await recordsOn(root)).values()])
  ).flat();
  const isMade = (place: string): boolean =>
    records.some(({ id, kind, address, port }) =>
      kind === "redis" ? place.startsWith(`${address}:${port}`) : place.endsWith(`/${id}`),
    );
  const isInRoot = ({ kind, place }: DataItem): boolean =>
    /^(sqlite|files|uploads)$/.test(kind) && !place.startsWith("/") && !place.includes(" ");
  return items.flatMap((one) =>
    isInRoot(one) || isMade(one.place) || one.place.startsWith("where ") ? [] : `${one.name}: ${one.place}`,
  );
}
