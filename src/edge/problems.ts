import { kindOf } from "../apps/index.ts";
import type { Config } from "../config/types.ts";
import { type Problem, problem } from "../model/problem.ts";
import type { HostRoot } from "../store/root.ts";
import { RefusedError } from "../util/errors.ts";
import { judgeServed } from "./certificates/judge.ts";
import { servedAtEdge } from "./certificates/served.ts";
import type { Entrance } from "./entrance.ts";
import { edgeUnit, startsAtBoot } from "./install.ts";
import { unreached } from "./reach.ts";
import { type EdgeState, readEdge } from "./state.ts";

const UP = "Mend it with: slots up";

/** The way of the public to the project's nginx. It goes by what the edge holds, which slots.yaml may no longer say. */
export async function examineEdge(config: Config, root: HostRoot, folder: string): Promise<Entrance> {
  const only = (message: string, remedy: string): Entrance => ({
    problems: [problem("error", "edge-down", root.name, message, remedy)],
    certificates: [],
  });
  let edge: EdgeState;
  try {
    edge = await readEdge(root, folder, config.name);
  } catch (error) {
    if (error instanceof RefusedError) return only(error.message, error.remedy ?? "");
    throw error;
  }
  const { claim, installed } = edge;
  if (!claim || !installed) return only(`the edge in ${folder} does not hold this project's names`, UP);
  const [faults, certificates, boots] = await Promise.all([
    Promise.all(claim.live.map((name) => unreached(edge, installed.http, name))),
    servedAtEdge(edge),
    config.services === "embedded" || startsAtBoot(edge),
  ]);
  const index = faults.findIndex(Boolean);
  if (index >= 0 && !edge.runs) return only("the edge is not running", "Start it with: slots up");
  const problems = certificates.flatMap((one) => judgeServed(one, Date.now()));
  const add = (level: Problem["level"], code: string, message: string, remedy: string): void =>
    void problems.push(problem(level, code, root.name, message, remedy));
  if (index >= 0)
    add("error", "edge-down", `the edge does not reach nginx for ${claim.live[index]}: ${faults[index]}`, UP);
  if (claim.tls && edge.runs && !edge.renews)
    add("warning", "certificate", "the edge has stopped renewing certificates", UP);
  if (claim.tls && appReadsKeys(edge)) {
    const remedy = "Set app.user to an account of its own. Then: slots provision deploy";
    add("note", "key-readable", "the app runs as the owner of the edge, so it can read the certificates' keys", remedy);
  }
  if (!boots) {
    const message = `the site will not return after a reboot: nothing starts ${edgeUnit(folder)}`;
    add("warning", "no-boot", message, "Set that up with: slots provision");
  }
  return { problems, certificates };
}

function appReadsKeys({ root, owner }: EdgeState): boolean {
  const live = root.buildIn(root.state.live);
  if (!live || !root.has("app") || kindOf(live).isolated || kindOf(live).statusOf) return false;
  return (live.app.user ?? root.login.user) === owner?.name;
}
