import type { Context } from "./context.ts";
import { requireReachable } from "./steps/read.ts";

export interface Status {
  live: string | null;
  stage: string | null;
  canary: number;
  maintenance: boolean;
  frozen: { by: string; at: string; reason: string } | null;
  slots: {
    name: string;
    id: string;
    state: "built" | "active";
    port: number;
    revision: string;
    created: string;
    bad: boolean;
  }[];
  hosts: { name: string; reachable: boolean; live: string | null; stage: string | null; agrees: boolean }[];
}

export async function status(ctx: Context): Promise<Status> {
  const { fleet } = ctx;
  await fleet.read();
  if (fleet.members.length === 0) requireReachable(ctx);
  const { live, stage, canary, builds, active, ledger } = fleet.picture;
  const differing = fleet.differing("live", "stage");
  return {
    live: live ?? null,
    stage: stage ?? null,
    canary,
    maintenance: fleet.leader?.state.maintenance ?? false,
    frozen: ledger.frozen ?? null,
    slots: [...builds.values()].map(({ name, id, port, revision, created }) => ({
      name,
      id,
      state: active.has(name) ? "active" : "built",
      port,
      revision,
      created,
      bad: ledger.marks[id]?.bad !== undefined,
    })),
    hosts: fleet.sites.map((site) => ({
      name: site.name,
      reachable: !fleet.unreachable.has(site.name),
      live: site.state.live ?? null,
      stage: site.state.stage ?? null,
      agrees: !differing.includes(site),
    })),
  };
}
