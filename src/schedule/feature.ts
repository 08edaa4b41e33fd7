import type { Feature } from "../engine/feature.ts";
import { readTimers, type Timers } from "./records.ts";
import { type JobStatus, jobProblems, jobStatuses } from "./status.ts";
import { scheduleNeeds } from "./timer.ts";

declare module "../engine/feature.ts" {
  interface HostLook {
    timers?: Timers;
  }
  interface StatusParts {
    jobs: JobStatus[];
  }
}

export default {
  needs: ({ config }, root) => (root.has("app") ? [scheduleNeeds(config.app.schedule)] : []),
  look: async (_ctx, root) => ({ timers: await readTimers(root) }),
  problems: jobProblems,
  status: (state, seen) => ({ jobs: jobStatuses(state, seen) }),
  remove: async (ctx) => ({ whileRunning: (await import("./assign.ts")).planHold(ctx) }),
} satisfies Feature;
