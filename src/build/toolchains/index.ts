import { configuredKind } from "../../apps/index.ts";
import type { Config } from "../../config/types.ts";
import { sh } from "../../host/quote.ts";
import type { Need } from "../../store/needs.ts";
import { venvDir } from "../../store/paths.ts";
import type { HostRoot, Instance } from "../../store/root.ts";
import type { Source } from "../source/index.ts";
import { pip } from "./pip.ts";
import type { Detect, Toolchain } from "./toolchain.ts";
import { relocateVirtualenv } from "./virtualenv.ts";

/** The first that applies is taken. */
const TOOLCHAINS: Detect[] = [pip];

export function toolchainOf(config: Config, source?: Source): Toolchain {
  const [found] = TOOLCHAINS.flatMap((detect) => detect(config, source) ?? []);
  return found ?? { dependsOnSource: !configuredKind(config).isolated, needs: (): Need => ({}) };
}

/** Fits what was installed on another host to this one. The build's files say what that is. */
export async function relocate({ root, build }: Instance, from: HostRoot): Promise<void> {
  const venv = venvDir(build.name);
  if ((await root.call(sh`[ -d ${venv} ]`, { check: false })).code === 0)
    await relocateVirtualenv(root, build.name, `${from.path}/${venv}`);
}
