import type { Context } from "../engine/context.ts";
import { readHosts } from "../engine/read.ts";
import { freeSlot } from "../model/rules.ts";

export async function findFreeBuild(ctx: Context): Promise<{ slot: string }> {
  return { slot: freeSlot(await readHosts(ctx)) };
}
