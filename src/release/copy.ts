import { handOver, installRunner } from "../apps/environment.ts";
import { kindOf } from "../apps/index.ts";
import { type Pack, pack } from "../build/copy.ts";
import { linkShared } from "../build/shared.ts";
import { eraseSlot, openSlot, sealSlot } from "../build/slot.ts";
import { relocate } from "../build/toolchains/index.ts";
import { carryInto } from "../diagnose/written.ts";
import type { Context } from "../engine/context.ts";
import { actOn, place } from "../engine/step.ts";
import type { Build } from "../model/build.ts";
import { requireSlotPort } from "../process/ports.ts";
import { servingAddresses } from "../proxy/render.ts";
import type { Site } from "../store/host-root.ts";
import { RefusedError } from "../util/errors.ts";
import { finishRemove } from "./drain.ts";
import { renderCopied } from "./templates.ts";

/** Copies a finished build into the same, free slot on other hosts. Nothing is built again. */
export async function copyBuild(ctx: Context, build: Build, sites: Site[], origin?: Site): Promise<void> {
  if (sites.length === 0) return;
  const { fleet, report, signal } = ctx;
  const from = origin ?? fleet.apps.find((site) => site.slotOf(build));
  if (!from) throw new RefusedError(`no app host that can be reached holds build ${build.name}`);
  const packs = new Map<boolean, Promise<Pack>>();
  const packFor = (whole: boolean): Promise<Pack> => {
    const packed = packs.get(whole) ?? pack(from, build, whole, signal);
    packs.set(whole, packed);
    return packed;
  };
  const receive = async (site: Site): Promise<void> => {
    if (site.has("app")) await requireSlotPort(site, build);
    await openSlot(site, build.name);
    try {
      const packed = await packFor(site.has("app"));
      await packed.sendTo(site, (sent, total) => report.emit({ type: "transfer", sent, total, host: site.name }));
      if (site.has("app")) await adopt(ctx, site, build, from);
      await sealSlot(place(ctx, site, build), servingAddresses(fleet));
    } catch (error) {
      await eraseSlot(site, build.name, report).catch(() => {});
      throw error;
    }
  };
  const pretend = (site: Site): unknown => site.state.slots.set(build.name, { build, active: false, background: [] });
  try {
    await actOn(ctx, sites, `Copy build ${build.name} from ${from.name}`, receive, pretend);
  } finally {
    for (const packed of packs.values()) await packed.then(({ dispose }) => dispose()).catch(() => {});
  }
}

/** Fits a copied build to its new host. */
async function adopt(ctx: Context, site: Site, build: Build, from: Site): Promise<void> {
  const at = place(ctx, site, build);
  await relocate(at, from);
  await carryInto(ctx, site, build);
  await linkShared(at);
  await installRunner(at);
  const setOwners = await renderCopied(ctx, at, from);
  await handOver(at);
  await setOwners();
  await kindOf(build).adopt?.(at, from);
}

/** Like `copyBuild`, for hosts that may hold something else in the slot. */
export async function replaceWithCopy(ctx: Context, build: Build, sites: Site[]): Promise<void> {
  await finishRemove(ctx, build.name, sites);
  await copyBuild(ctx, build, sites);
}
