import type { Feature } from "../engine/feature.ts";

export default {
  timers: async (ctx) => (ctx.config.backups?.every ? (await import("./timers.ts")).backupTimers(ctx) : []),
} satisfies Feature;
