import { fillWheelhouse } from "../build/python.ts";
import type { Source } from "../build/source/index.ts";
import { sh } from "../host/quote.ts";
import { UsageError } from "../model/errors.ts";
import type { Site } from "../state/site.ts";
import type { Context } from "./context.ts";
import { actOn } from "./steps/act.ts";
import { withSource } from "./steps/build.ts";
import { builderOf } from "./steps/builder.ts";
import { change } from "./steps/change.ts";
import { pythonOptions, requirementsOf } from "./steps/fill.ts";
import { ensureLayout } from "./steps/services.ts";

export interface Wheelhouses {
  hosts: { name: string; wheels: string[] }[];
}

/** Holds the source while pip reads it. No slot can have this name. */
const SCRATCH = "_wheels";

/** Fills `deps/wheelhouse` on the hosts that build. */
export function buildWheels(outer: Context): Promise<Wheelhouses> {
  return withSource(outer, (source) => {
    if (!requirementsOf(outer.config, source) || outer.config.app.dockerfile) {
      throw new UsageError("the app has no requirements to build wheels for", {
        remedy: "A wsgi or command app names them in requirements.txt, or in the file that app.requirements names.",
      });
    }
    return change(outer, { command: "build-wheels", create: true }, async (ctx) => {
      const builder = builderOf(ctx);
      await ensureLayout(ctx);
      const sites = builder ? [builder] : ctx.fleet.apps;
      return { hosts: await actOn(ctx, sites, "Fill the wheelhouse", (site) => fillOn(ctx, site, source)) };
    });
  });
}

async function fillOn(ctx: Context, site: Site, source: Source): Promise<Wheelhouses["hosts"][number]> {
  const { report, signal } = ctx;
  const folder = `builds/${SCRATCH}`;
  const onLine = (text: string): void => report.emit({ type: "output", text, host: site.name });
  const clear = (): Promise<unknown> => site.run(sh`chmod -R u+rwX ${folder} 2>/dev/null || :; rm -rf ${folder}`);
  await clear();
  await site.write(sh`mkdir -m 700 ${folder}`);
  try {
    await source.sendTo(site, SCRATCH, { signal });
    const options = { ...(await pythonOptions(ctx, source)), onLine };
    return { name: site.name, ...(await fillWheelhouse(site, `${folder}/app`, options)) };
  } finally {
    await clear().catch(() => {});
  }
}
