import { configuredKind } from "../apps/index.ts";
import { toolchainOf } from "../build/toolchains/index.ts";
import type { Toolchain } from "../build/toolchains/toolchain.ts";
import { emperorNeeds, type Service } from "../process/services.ts";
import { isBuilder, type Need } from "../store/needs.ts";
import type { HostRoot } from "../store/root.ts";
import type { Context } from "./context.ts";

const BASICS: Need = {
  tools: { tar: "tar", awk: "mawk", flock: "util-linux", setsid: "util-linux", setpriv: "util-linux" },
};

/** All that the project needs of a host. The toolchain may depend on the source, which only some callers read. */
export function needsOf(ctx: Context, root: HostRoot, toolchain: Toolchain = toolchainOf(ctx.config)): Need[] {
  const { config, features, proxy } = ctx;
  return [
    BASICS,
    ...proxy.needs(root),
    ...features.flatMap((feature) => feature.needs?.(ctx, root) ?? []),
    ...(root.has("app") ? [emperorNeeds(root)] : []),
    ...(isBuilder(root) ? [configuredKind(config).needs(config, root), toolchain.needs(root)] : []),
  ];
}

export function toolsOf(needs: Need[]): Record<string, string> {
  return Object.assign({}, ...needs.map(({ tools }) => tools));
}

export function servicesOn({ proxy }: Context, root: HostRoot): Service[] {
  return [...(root.has("app") ? ["emperor" as const] : []), ...(proxy.runsOn(root) ? ["nginx" as const] : [])];
}
