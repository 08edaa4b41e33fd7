import type { Feature } from "../engine/feature.ts";

export default {
  examine: async (ctx, root) => (await import("./app-problems.ts")).appProblems(ctx, root),
  advisory: ["app-debug", "app-secret", "app-translations", "app-hosts", "app-files"],
} satisfies Feature;
