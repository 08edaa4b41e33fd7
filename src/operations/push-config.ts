import type { Context } from "../engine/context.ts";
import { withLock } from "../engine/with-lock.ts";
import { buildIn } from "../model/rules.ts";
import { slotPort } from "../model/slot.ts";
import { portsOf } from "../proxy/ports.ts";
import { type Pushed, withHostFiles } from "../release/build/host-files.ts";
import { ensureLayout } from "../release/services.ts";

/** Brings the files with an absolute `to` up to date on every host. */
export async function pushConfig(outer: Context): Promise<Pushed> {
  await outer.values();
  if (!outer.config.templates.some(({ to }) => to.startsWith("/"))) return { files: [], reloaded: [] };
  return withLock(outer, { command: "push-config", release: true, create: true }, (ctx) => {
    const { state } = ctx.fleet;
    // Before `init`, the slot is the one that it will make live.
    const { name = "a", port = slotPort("a", portsOf(ctx)), revision } = buildIn(state, state.live) ?? {};
    return withHostFiles(ctx, { name, port, revision }, async (push) => {
      await ensureLayout(ctx);
      return push();
    });
  });
}
