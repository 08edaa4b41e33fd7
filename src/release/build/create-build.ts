import type { Context } from "../../engine/context.ts";
import type { Build } from "../../model/build.ts";
import { freeSlot, requireUnlinked } from "../../model/rules.ts";
import { parseSlot } from "../../model/slot.ts";
import { RefusedError } from "../../util/errors.ts";
import { retire } from "../drain.ts";
import { ensureLayout } from "../services.ts";
import { buildSlot, checkCommonStorage, lockWithSource } from "./slot.ts";

export interface Built {
  slot: string;
  id: string;
  revision: string;
  port: number;
}

export function builtOf({ name, id, revision, port }: Build): Built {
  return { slot: name, id, revision, port };
}

export async function createBuild(
  outer: Context,
  args: { slot?: string | undefined; force?: boolean | undefined } = {},
): Promise<Built> {
  const named = args.slot === undefined ? undefined : parseSlot(args.slot);
  return lockWithSource(outer, "create-build", async (ctx, source) => {
    const state = ctx.fleet.state;
    const slot = named ?? freeSlot(state);
    for (const root of ctx.fleet.members) requireUnlinked(root.state, slot, "rebuild");
    if (state.used.has(slot) && !args.force) {
      throw new RefusedError(`slot ${slot} is used`, {
        remedy: `Take ${freeSlot(state)}, which is free, or pass --force to rebuild ${slot}.`,
      });
    }
    await ensureLayout(ctx);
    if (state.used.has(slot)) await retire(ctx, "remove", slot);
    await checkCommonStorage(ctx);
    return builtOf(await buildSlot(ctx, slot, source));
  });
}
