import type { Context } from "../engine/context.ts";
import { readHosts } from "../engine/read.ts";
import { type HistoryEntry, readHistory } from "../store/history.ts";

export async function history(
  ctx: Context,
  { limit = 50 }: { limit?: number | undefined } = {},
): Promise<{ history: HistoryEntry[] }> {
  await readHosts(ctx);
  return { history: await readHistory(ctx.fleet, limit) };
}
