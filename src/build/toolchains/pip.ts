import { python } from "./python.ts";
import type { Project, Toolchain } from "./toolchain.ts";

/** A requirements file. */
export function pip({ config, source }: Pick<Project, "config"> & Partial<Project>): Toolchain {
  const requirements = config.app.requirements ?? "requirements.txt";
  return python(config, source, { isOld: true, describe: () => ({ requirements }) });
}
