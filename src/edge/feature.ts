import type { Feature } from "../engine/feature.ts";
import type { Certificate } from "./certificates/served.ts";
import { edgeNeeds } from "./needs.ts";

declare module "../engine/feature.ts" {
  interface HostLook {
    certificates?: Certificate[];
  }
}

export default {
  needs: ({ config, proxy }, root) => (proxy.runsOn(root) ? edgeNeeds(config, root) : []),
  provision: async ({ config, proxy }, { root }) => ({
    changes: proxy.runsOn(root) ? await (await import("./provision.ts")).planEdge(config, root) : [],
  }),
  look: async ({ config, proxy }, root) =>
    proxy.runsOn(root) && root.isRunning("nginx") ? (await import("./entrance.ts")).examineEntrance(config, root) : {},
  advisory: ["certificate"],
  remove: async (ctx, { purge }) => (await import("./leave.ts")).planLeaving(ctx, purge),
} satisfies Feature;
