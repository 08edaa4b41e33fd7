import type { Context } from "../engine/context.ts";
import { judgeUnreachable, readHosts } from "../engine/read.ts";
import { sh } from "../host/quote.ts";
import { MEDIA } from "../store/paths.ts";
import { sentence } from "../util/names.ts";
import { backupFacts, holds, latestBackup } from "./held.ts";
import { type DataItem, takeInventory } from "./inventory.ts";

export interface Listed extends DataItem {
  /** The id of the latest backup, if that holds it. */
  last_backup: string | null;
}

const IN_FILES = ["sqlite", "files", "uploads"];

async function withSize({ fleet, signal }: Context, item: DataItem): Promise<DataItem> {
  const root = fleet.apps.find(({ name }) => name === item.host);
  if (!root || !IN_FILES.includes(item.kind)) return item;
  const { stdout } = await root.run(sh`du -sbD -- ${item.place} 2>/dev/null || :`, { signal });
  return { ...item, bytes: stdout ? Number.parseInt(stdout, 10) : item.bytes };
}

export async function listData(ctx: Context): Promise<{ data: Listed[] }> {
  await readHosts(ctx);
  judgeUnreachable(ctx);
  const { uses, items, losses } = await takeInventory(ctx, { ask: "again", store: true, probe: true, written: true });
  if (!uses) return { data: [] };
  const { root } = uses;
  for (const loss of losses) ctx.report.warn(sentence(loss));
  if (!uses.isKnown)
    ctx.report.warn("The app could not be asked for its settings, so it may have more. See why with: slots doctor");
  // An app may write to $SLOTS_MEDIA_DIR although slots.yaml says nothing of uploads.
  const hasUploads = (await root.call(sh`find ${MEDIA}/ -type f -print -quit`, { check: false })).stdout !== "";
  if (hasUploads && !items.some(({ place }) => place === MEDIA))
    items.push({
      name: "uploads",
      kind: "uploads",
      place: MEDIA,
      host: root.name,
      bytes: null,
      backed_up: true,
      reason: null,
    });
  const held = (await backupFacts(root)).hasBackups ? await latestBackup(ctx, root) : null;
  const data: Listed[] = [];
  for (const item of items) {
    const isHeld = held && item.host === root.name && holds(held, item);
    data.push({ ...(await withSize(ctx, item)), last_backup: isHeld ? held.id : null });
  }
  return { data };
}
