import { handOver, installRunner } from "../../apps/environment.ts";
import { kindOf } from "../../apps/index.ts";
import { type Pack, pack } from "../../build/copy.ts";
import { linkShared } from "../../build/shared.ts";
import { eraseSlot, openSlot } from "../../build/slot.ts";
import { relocate } from "../../build/toolchains/index.ts";
import { carryInto } from "../../data/written.ts";
import type { Context } from "../../engine/context.ts";
import { instanceOf, stepOn } from "../../engine/step.ts";
import type { Build } from "../../model/build.ts";
import { requireSlotPort } from "../../process/ports.ts";
import { servingAddresses } from "../../proxy/render.ts";
import type { HostRoot } from "../../store/root.ts";
import { RefusedError } from "../../util/errors.ts";
import { finishRemove } from "../drain.ts";
import { sealSlot } from "./seal.ts";
import { renderCopied } from "./templates.ts";

/** Copies a finished build into the same, free slot on other hosts. Nothing is built again. */
export async function copyBuild(ctx: Context, build: Build, roots: HostRoot[], origin?: HostRoot): Promise<void> {
  if (roots.length === 0) return;
  const { fleet, report, signal } = ctx;
  const from = origin ?? fleet.apps.find((root) => root.slotOf(build));
  if (!from) throw new RefusedError(`no app host that can be reached holds build ${build.name}`);
  const packs = new Map<boolean, Promise<Pack>>();
  const packFor = (whole: boolean): Promise<Pack> => {
    const packed = packs.get(whole) ?? pack(from, build, whole, signal);
    packs.set(whole, packed);
    return packed;
  };
  const receive = async (root: HostRoot): Promise<void> => {
    if (root.has("app")) await requireSlotPort(root, build);
    await openSlot(root, build.name);
    try {
      const packed = await packFor(root.has("app"));
      await packed.sendTo(root, (sent, total) => report.emit({ type: "transfer", sent, total, host: root.name }));
      if (root.has("app")) await adopt(ctx, root, build, from);
      await sealSlot(instanceOf(ctx, root, build), servingAddresses(fleet));
    } catch (error) {
      await eraseSlot(root, build.name, report).catch(() => {});
      throw error;
    }
  };
  const simulate = (root: HostRoot): unknown =>
    root.state.slots.set(build.name, { build, active: false, background: [] });
  try {
    await stepOn(ctx, roots, `Copy build ${build.name} from ${from.name}`, receive, simulate);
  } finally {
    for (const packed of packs.values()) await packed.then(({ dispose }) => dispose()).catch(() => {});
  }
}

/** Fits a copied build to its new host. */
async function adopt(ctx: Context, root: HostRoot, build: Build, from: HostRoot): Promise<void> {
  const at = instanceOf(ctx, root, build);
  await relocate(at, from);
  await carryInto(ctx, root, build);
  await linkShared(at);
  await installRunner(at);
  const setOwners = await renderCopied(ctx, at, from);
  await handOver(at);
  await setOwners();
  await kindOf(build).adopt?.(at, from);
}

/** Like `copyBuild`, for hosts that may hold something else in the slot. */
export async function replaceWithCopy(ctx: Context, build: Build, roots: HostRoot[]): Promise<void> {
  await finishRemove(ctx, build.name, roots);
  await copyBuild(ctx, build, roots);
}
