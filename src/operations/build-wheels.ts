import type { Source } from "../build/source/index.ts";
import { toolchainOf } from "../build/toolchains/index.ts";
import type { Toolchain } from "../build/toolchains/toolchain.ts";
import type { Context } from "../engine/context.ts";
import { stepOn } from "../engine/step.ts";
import { withLock } from "../engine/with-lock.ts";
import { sh } from "../host/quote.ts";
import { builderOf } from "../release/build/builder.ts";
import { withSource } from "../release/build/slot.ts";
import { ensureLayout } from "../release/services.ts";
import { slotDir } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { UsageError } from "../util/errors.ts";

export interface Wheelhouses {
  hosts: { name: string; wheels: string[] }[];
}

/** Holds the source while pip reads it. No slot can have this name. */
const SCRATCH = "_wheels";

/** Fills `deps/wheelhouse` on the hosts that build. */
export function buildWheels(outer: Context): Promise<Wheelhouses> {
  return withSource(outer, (source) => {
    const toolchain = toolchainOf(outer.config, source);
    if (!toolchain.fetch) {
      throw new UsageError("the app has no requirements to build wheels for", {
        remedy:
          "A wsgi or command app names them in requirements.txt, a Python lock, or the file that app.requirements names.",
      });
    }
    return withLock(outer, { command: "build-wheels", create: true }, async (ctx) => {
      const builder = builderOf(ctx);
      await ensureLayout(ctx);
      const roots = builder ? [builder] : ctx.fleet.apps;
      return { hosts: await stepOn(ctx, roots, "Fill the wheelhouse", (root) => fillOn(ctx, root, source, toolchain)) };
    });
  });
}

async function fillOn(
  ctx: Context,
  root: HostRoot,
  source: Source,
  { fetch }: Toolchain,
): Promise<Wheelhouses["hosts"][number]> {
  const { report, signal } = ctx;
  const folder = slotDir(SCRATCH);
  const onLine = (text: string): void => report.emit({ type: "output", text, host: root.name });
  const warn = (text: string): void => report.warn(text, root.name);
  const clear = (): Promise<unknown> => root.run(sh`chmod -R u+rwX ${folder} 2>/dev/null || :; rm -rf ${folder}`);
  await clear();
  await root.write(sh`mkdir -m 700 ${folder}`);
  try {
    await source.sendTo(root, SCRATCH, { signal });
    const { env } = await ctx.values();
    return { name: root.name, wheels: (await fetch?.(root, SCRATCH, { env, onLine, warn, signal })) ?? [] };
  } finally {
    await clear().catch(() => {});
  }
}
