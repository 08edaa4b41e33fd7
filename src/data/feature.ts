import type { Feature } from "../engine/feature.ts";

export default {
  inspect: async (ctx, { probe, thorough }) =>
    (await import("./problems.ts")).dataProblems(ctx, { probe, ask: thorough ? "again" : "never" }),
  examine: async ({ config }, root) => (await import("./written.ts")).writtenProblems(config, root),
  advisory: ["written", "not-backed-up", "data-in-build"],
  remove: async (ctx) => ({ kept: await (await import("./elsewhere.ts")).dataElsewhere(ctx) }),
} satisfies Feature;
