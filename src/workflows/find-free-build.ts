import { freeSlot } from "../model/rules.ts";
import type { Context } from "./context.ts";
import { readHosts } from "./steps/read.ts";

export async function findFreeBuild(ctx: Context): Promise<{ slot: string }> {
  return { slot: freeSlot(await readHosts(ctx)) };
}
