import { sh } from "../host/quote.ts";
import { FailedError } from "../model/errors.ts";
import type { Placement } from "../runtime/runtime.ts";

/** Copies `static.from` to the build's folder under assets. Links are followed, so nginx never has to. */
export async function collectStatic({ config, site, build, signal }: Placement): Promise<void> {
  const from = config.static?.from;
  if (config.static === undefined) return;
  const target = `assets/static/${build.name}`;
  const source = `builds/${build.name}/app/${from}`;
  const copy = sh`if [ -d ${source} ]; then [ ${source} -ef ${target} ] || cp -RL --reflink=auto ${source}/. ${target}
    elif [ -z "$(ls -A ${target})" ]; then echo missing; fi\n`;
  const { stdout } = await site.run((from ? copy : "") + sh`chmod -R u+w,a+rX ${target}`, { signal });
  if (!stdout.startsWith("missing")) return;
  throw new FailedError(`static.from names ${from}, but build ${build.name} has no such folder`, {
    remedy: "Add the build step that makes it, such as collectstatic, or correct static.from.",
  });
}
