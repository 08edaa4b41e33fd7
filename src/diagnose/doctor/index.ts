import { droppedPaths } from "../../build/shared.ts";
import type { Context } from "../../engine/context.ts";
import { askAll, type Feature } from "../../engine/feature.ts";
import { servicesOn } from "../../engine/needs.ts";
import { checkTools } from "../../engine/preflight.ts";
import { survivalProblems } from "../../engine/survival.ts";
import { requireOwnRoots } from "../../engine/target.ts";
import { newestLedger } from "../../model/ledger.ts";
import { type Problem, problem, worstFirst } from "../../model/problem.ts";
import { buildIn } from "../../model/rules.ts";
import type { HostRoot } from "../../store/root.ts";
import { CancelledError, ConnectionError, SlotsError } from "../../util/errors.ts";
import { observe } from "../observe.ts";
import { forTarget, problemsOf } from "../problems.ts";
import { frontPageProblems, hostExposure, settingsExposure } from "./exposure.ts";
import { examineHost } from "./host.ts";
import { fileProblems, ownVersions } from "./operator.ts";
import { portProblems } from "./ports.ts";
import { versionIn, versionProblems } from "./versions.ts";

export interface Diagnosis {
  /** There is no finding. */
  healthy: boolean;
  findings: Problem[];
  /** What is worth knowing, but stops nothing: notes, and the warnings of `ADVISORY`. */
  notes: Problem[];
  /** By part. A `host` of null is the operator's machine. */
  versions: { host: string | null; name: string; version: string }[];
}

/** Risks of a site that works. As warnings they leave the exit code alone, which a release's script may go by. */
const ADVISORY: string[] = [
  ...["open-port", "public-address", "wide-allow", "wide-trust", "readable", "writable", "served-secret"],
  ...["no-boot", "outdated-service", "disk", "files-gone", "errors", "canary-worse", "background-stray"],
];
/** What `status` finds, and the code under which a host's examination has said the same. */
const SAID_AS: Record<string, string> = { disk: "disk", "read-only": "unwritable", "no-https": "no-https" };

/** Checks all that a release depends on. It takes no lock, resolves no secret and changes nothing. */
export async function doctor(ctx: Context): Promise<Diagnosis> {
  const { config, fleet } = ctx;
  const found = [...fileProblems(config), ...settingsExposure(config)];
  const said = new Map<string | null, Map<string, string>>([[null, await ownVersions(config)]]);
  /** One host's failure is a finding, and does not keep the others from being examined. */
  const attempt = (root: HostRoot, code: string, look: () => Promise<unknown>): Promise<boolean> =>
    look().then(
      () => true,
      (error) => {
        if (error instanceof ConnectionError || root.host.lost) throw error;
        found.push({ ...findingOf(error, code), host: root.name });
        return false;
      },
    );

  fleet.unreachable.clear();
  const unread = new Set<HostRoot>();
  await fleet.visit(fleet.roots, async (root) => {
    if (!(await attempt(root, "root", () => root.read()))) unread.add(root);
  });
  for (const { name } of unread) fleet.setAside.add(name);
  fleet.ledger = newestLedger(fleet.members.map(({ state }) => state.ledger));
  await requireOwnRoots(ctx).catch((error) => found.push(findingOf(error, "root")));

  await fleet.visit(fleet.reachable, async (root) => {
    if (unread.has(root)) return;
    await attempt(root, "tools", () => checkTools(ctx, root));
    await attempt(root, "host", async () => {
      const [host, ...others] = await Promise.all([
        examineHost(ctx, root),
        portProblems(ctx, root),
        hostExposure(config, root),
        frontPageProblems(config, root),
        askAll(ctx, (feature) => feature.examine?.(ctx, root)),
        survivalProblems(config, root, servicesOn(ctx, root)),
      ]);
      said.set(root.name, host.said);
      found.push(...host.found, ...others.flat());
    });
  });
  const inspect = (feature: Feature): Promise<Problem[]> | undefined =>
    feature.inspect?.(ctx, { probe: true, thorough: true }).catch((error) => [findingOf(error, "host")]);
  found.push(...(await askAll(ctx, inspect)));
  const running = problemsOf(ctx, await observe(ctx, {})).filter(
    ({ host, code }) => !found.some((one) => one.host === host && one.code === SAID_AS[code]),
  );
  // Before the first init, all that can be asked of a host is that it is fit for one.
  const fresh = fleet.state.used.size === 0 && fleet.ledger.cutover === undefined;
  const softened = running.map(
    (one): Problem => (fresh && one.code === "nothing-live" ? { ...one, level: "note" } : one),
  );
  const versions = [...said].flatMap(([host, parts]) => versionProblems(host, parts));
  const leftovers = running.some(({ code }) => code === "under-way" || code === "unfinished") ? [] : incomplete(ctx);
  const dropped = droppedPaths(config, buildIn(fleet.state, fleet.state.live));
  if (dropped) found.push(problem("warning", "unshared", null, dropped, "If that is not meant, correct shared."));
  const result = diagnosisOf(
    [...found, ...versions, ...softened, ...leftovers].map((one) => forTarget(ctx, one)),
    ctx.features,
  );
  for (const [host, parts] of said) {
    for (const [name, text] of parts) result.versions.push({ host, name, version: versionIn(text) ?? "unknown" });
  }
  fleet.setAside.clear();
  return result;
}

export function diagnosisOf(problems: Problem[], features: readonly Feature[] = []): Diagnosis {
  const advisory = new Set([...ADVISORY, ...features.flatMap((feature) => feature.advisory ?? [])]);
  const isAdvice = ({ level, code }: Problem): boolean =>
    level === "note" || (level === "warning" && advisory.has(code));
  const findings = worstFirst(problems.filter((one) => !isAdvice(one)));
  const notes = worstFirst(problems.filter(isAdvice));
  return { healthy: findings.length === 0, findings, notes, versions: [] };
}

/** A failure that slots can explain, as a finding. Any other is thrown on. */
export function findingOf(error: unknown, code: string): Problem {
  if (!(error instanceof SlotsError) || error instanceof CancelledError) throw error;
  const remedy = error.remedy ?? (code === "config" ? "Correct slots.yaml." : "Mend that, and run slots doctor again.");
  return { ...problem("error", code, error.host ?? null, error.message, remedy), detail: error.detail };
}

function incomplete(ctx: Context): Problem[] {
  return ctx.fleet.members.flatMap(({ name: host, state }) =>
    [...state.slots]
      .filter(([name, { build }]) => !build && name !== state.live && name !== state.stage)
      .map(([name]) => {
        const remedy = `Remove it with: slots remove:${name}`;
        return problem("warning", "incomplete", host, `slot ${name} holds an incomplete build`, remedy);
      }),
  );
}
