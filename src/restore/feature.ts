import type { Feature } from "../engine/feature.ts";
import { problem } from "../model/problem.ts";
import { RefusedError } from "../util/errors.ts";

export interface RestoreIntent {
  kind: "restore";
  /** The backup, the host that has it, and the backup of what it replaces. */
  id: string;
  host: string;
  before?: string | undefined;
  /** The slots to start again, and whether maintenance was on. */
  active: string[];
  maintenance: boolean;
  /** The app has been started on the restored data, and may have written to it. */
  tried?: boolean;
  /** Visitors may have reached it too, so what is there is backed up before it is put back. */
  served?: boolean;
  /** The data is in place for good. */
  done?: boolean;
}

declare module "../model/ledger.ts" {
  interface FeatureIntents {
    restore: RestoreIntent;
  }
}

const HALF = "a restore has not ended, so the data may be half of one state and half of another";

/** It goes by the mark on the hosts, which outlasts an intent that the first release of slots has dropped. */
export default {
  problems(_state, seen) {
    const host = seen.find(({ root }) => root.state.restoring)?.root.name;
    const remedy = "If no restore is running, put the data back with: slots up";
    return host === undefined ? [] : [problem("error", "restoring", host, HALF, remedy)];
  },
  intents: {
    restore: {
      name: ({ id }) => `restore of backup ${id}`,
      settle: async (ctx, intent) => (await import("./settle.ts")).settleRestore(ctx, intent),
    },
  },
  async lostIntent(ctx) {
    const { apps, ledger } = ctx.fleet;
    const isLost = apps.some(({ state }) => state.restoring) && !ledger.intents.some(({ kind }) => kind === "restore");
    return isLost ? (await import("./settle.ts")).lostIntent(ctx) : undefined;
  },
  async remove({ fleet }, { purge }) {
    if (purge || !fleet.apps.some(({ state }) => state.restoring)) return {};
    throw new RefusedError(HALF, { remedy: "Settle it first with: slots up" });
  },
} satisfies Feature;
