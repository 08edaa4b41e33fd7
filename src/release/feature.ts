import type { Feature } from "../engine/feature.ts";

export default {
  recover: async (ctx) => (await import("./recover.ts")).recover(ctx),
} satisfies Feature;
