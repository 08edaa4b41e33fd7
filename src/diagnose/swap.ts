import type { Context } from "../engine/context.ts";
import { otherData } from "../model/ledger.ts";
import type { Problem } from "../model/problem.ts";
import { buildIn } from "../model/rules.ts";
import { misfitOf } from "../model/schema-fit.ts";
import type { Observation } from "./observe.ts";

/** Whether `swap-live` would make the staged build live at once. */
export interface Swap {
  slot: string;
  warm: boolean;
  /** It is warm, has just passed its health check on every app host, and nothing stands in the way. */
  safe: boolean;
  /** Why it is not safe. */
  reasons: string[];
}

const OBSTACLES: Record<string, string> = {
  unreachable: "a host cannot be reached",
  disagreement: "the hosts disagree",
  "nginx-down": "nginx is not running",
  "under-way": "a change is under way",
  unfinished: "a change is unfinished",
  frozen: "releases are frozen",
  "canary-worse": "it fails more than the live build",
};

export function swapVerdict({ fleet }: Context, seen: Observation[], problems: Problem[]): Swap | null {
  const state = fleet.state;
  const build = buildIn(state, state.stage);
  if (!build || build.name === state.live) return null;
  const hosts = seen
    .filter(({ root }) => root.has("app"))
    .map(({ root, presences }) => root.slotOf(build) && presences.get(build.name));
  const warm = hosts.length > 0 && hosts.every((host) => host?.warm);
  const bad = state.ledger.marks[build.id]?.bad;
  const own = (): string | undefined => {
    if (hosts.length === 0 || hosts.some((host) => !host?.running)) return "it is not running";
    if (hosts.some((host) => host?.health?.passed === false)) return "it fails its health check";
    if (!warm) return "it is cold, so swap-live would warm it first";
    return hosts.every((host) => host?.health?.passed) ? undefined : "its health was not checked";
  };
  const obstacles = problems.map(({ code }) => OBSTACLES[code]);
  const reasons = [
    ...new Set([
      bad === undefined ? undefined : `it is marked bad: ${bad}`,
      misfitOf(state, build)?.reason,
      otherData(state.ledger, build).length > 0
        ? "it names another database, so swap-live would compare the two first"
        : undefined,
      own(),
      ...obstacles,
    ]),
  ].filter((reason) => reason !== undefined);
  return { slot: build.name, warm, safe: reasons.length === 0, reasons };
}
