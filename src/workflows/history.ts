import { type HistoryEntry, readHistory } from "../state/history.ts";
import type { Context } from "./context.ts";
import { readHosts } from "./steps/read.ts";

export async function history(
  ctx: Context,
  { limit = 50 }: { limit?: number | undefined } = {},
): Promise<{ history: HistoryEntry[] }> {
  await readHosts(ctx);
  return { history: await readHistory(ctx.fleet, limit) };
}
