import { confText } from "../config/conf.ts";
import type { EdgeSettings } from "../config/schema/edge.ts";
import type { Context } from "../engine/context.ts";
import { save } from "../engine/journal.ts";
import { step } from "../engine/step.ts";
import { sh } from "../host/quote.ts";
import { failureOf } from "../host/result.ts";
import { PROXY } from "../store/paths.ts";
import { digest } from "../util/digest.ts";
import { FailedError, UsageError } from "../util/errors.ts";
import { packageText } from "../util/package.ts";
import { newAccount } from "./certificates/account.ts";
import { acmeCredentials } from "./certificates/credentials.ts";
import { configureRenewal, trustedRoot } from "./certificates/settings.ts";
import type { Claim } from "./claims.ts";
import { enableEdge, installEdge } from "./install.ts";
import { isRoots, lockEdge, runAsOwner } from "./owner.ts";
import { claimOf, leasePorts, requireUnclaimed } from "./plan.ts";
import { type EdgeState, readEdge } from "./state.ts";
import { requirePorts } from "./takeover.ts";

/** The exit code of `edge_unchanged`. */
const OVERTAKEN = 75;
const TRIES = 30;

export interface ClaimOptions {
  /** Gives up the names that slots.yaml no longer has. Until nginx has loaded the change, they must go on working. */
  drop?: boolean;
  /** Resolves the secrets of `proxy.acme`, to see whether they have changed. */
  secrets?: boolean;
}

export interface Claimed {
  edges: EdgeState[];
  changed: boolean;
}

export function readEdges({ config, fleet }: Context, folder: string): Promise<EdgeState[]> {
  return fleet.each(fleet.proxies, (root) => readEdge(root, folder, config.name));
}

/**
 * Has each proxy's edge hold the project's names and ports. It decides from what it has read, and an edge carries
 * that out only if nobody has changed a claim since. Where all is in place it needs no sudo.
 */
export async function claimEdges(ctx: Context, settings: EdgeSettings, options: ClaimOptions = {}): Promise<Claimed> {
  const { fleet } = ctx;
  requireTemplate(ctx);
  const before = fleet.ledger.edge;
  let changed = false;
  for (let tries = 0; tries < TRIES; tries++) {
    const edges = await readEdges(ctx, settings.root);
    let outcome: Outcome = "overtaken";
    try {
      fleet.ledger.edge = await leasePorts(ctx.config, fleet, settings, edges);
      outcome = await claimOnce(ctx, settings, edges, options);
    } finally {
      if (outcome === "overtaken") fleet.ledger.edge = before;
    }
    changed ||= outcome !== "current";
    if (outcome === "overtaken") continue;
    if (JSON.stringify(before) !== JSON.stringify(fleet.ledger.edge)) await save(ctx);
    return { edges: outcome === "current" ? edges : await readEdges(ctx, settings.root), changed };
  }
  throw new FailedError("other projects keep changing the edge", { remedy: "Run the command again." });
}

type Outcome = "current" | "claimed" | "overtaken";

function requireTemplate({ config }: Context): void {
  const template = confText(config, "nginx.conf.j2");
  if (/\bedge\b/.test(template) || template === packageText("conf/nginx.conf.j2")) return;
  throw new UsageError("your own nginx.conf.j2 does not listen for the edge", {
    remedy: "Copy the parts under `if edge` from the package's conf/nginx.conf.j2.",
  });
}

async function claimOnce(
  ctx: Context,
  settings: EdgeSettings,
  edges: EdgeState[],
  options: ClaimOptions,
): Promise<Outcome> {
  const { config, fleet, report } = ctx;
  // The key is never read back from a host. Where one lacks it, all get a new one.
  const [held, ...odd] = new Set(edges.map(({ claim, done }) => (done ? claim?.tls?.thumbprint : undefined)));
  const account = config.proxy.tls?.auto && (!held || odd.length > 0) ? await newAccount() : undefined;
  let resolved: Promise<Record<string, string>> | undefined;
  const credentials = (): Promise<Record<string, string>> =>
    (resolved ??= acmeCredentials(config, (secret) => report.masker.add(secret)));

  // Whoever releases need not know the credentials that the host has already.
  const keep = (stored: string | undefined) => (error: unknown) => {
    if (!(error instanceof UsageError)) throw error;
    report.warn(`The credentials of proxy.acme stay as they are: ${error.message}`);
    return stored;
  };

  const plan = async (edge: EdgeState): Promise<Change[]> => {
    const claim = claimOf(config, fleet, edge, account?.thumbprint ?? held);
    requireUnclaimed(claim, edge);
    if (!options.drop) claim.names = [...new Set([...claim.names, ...(edge.claim?.names ?? [])])];
    const install = installEdge(settings, edge);
    await requirePorts(settings, edge);
    const [version, secrets] = [versionOf(ctx, edge, claim), async () => saltedDigest(edge, await credentials())];
    const [done, doneSecrets] = edge.done?.split(" ") ?? [];
    const isLinked = claim.names.every((name) => edge.linked.includes(name));
    const isCurrent = !install && done === version && isLinked;
    if (isCurrent && (!options.secrets || doneSecrets === (await secrets().catch(keep(doneSecrets))))) return [];
    const script = [
      lockEdge(edge) + sh`edge_unchanged ${edge.checksum}\n`,
      install + (await enableEdge(config, edge)),
      sh`edge_claim ${edge.id} ${edge.uid} ${JSON.stringify(claim)} ${claim.names}\n`,
      configureRenewal(config, edge, claim, { account, credentials: await credentials() }),
      sh`edge_done ${edge.id} ${`${version} ${await secrets()}`}\n`,
    ];
    return [{ edge, claim, script: script.join("") }];
  };
  const changes = (await Promise.all(edges.map(plan))).flat();
  if (changes.length === 0) return "current";
  for (const { edge } of ctx.options.dryRun ? [] : changes) if (isRoots(config, edge)) await edge.root.sudo.check();
  // In one order, so that of two projects that want a name, the one that loses holds it on no host.
  for (const change of changes.sort((a, b) => (a.edge.root.name < b.edge.root.name ? -1 : 1)))
    if (!(await carryOut(ctx, change))) return "overtaken";
  return "claimed";
}

interface Change {
  edge: EdgeState;
  claim: Claim;
  script: string;
}

/** Anyone may read the digest, but not the root's token. */
function saltedDigest({ root }: EdgeState, value: unknown): string {
  return digest([root.state.token, value, root.state.token]);
}

function versionOf({ config }: Context, edge: EdgeState, claim: Claim): string {
  const { tls, acme } = config.proxy;
  // A secret's place in slots.yaml is no part of it.
  const choices = JSON.stringify([tls, tls?.auto && acme], (key, value) => (key === "where" ? undefined : value));
  return saltedDigest(edge, [claim, edge.uid, choices, trustedRoot(config)]);
}

async function carryOut(ctx: Context, { edge, claim, script }: Change): Promise<boolean> {
  const { root, folder, id } = edge;
  const work = async (): Promise<boolean> => {
    await root.write(sh`ln -sfT ${folder}/sites/${id}/run ${PROXY}/edge`);
    const result = await runAsOwner(ctx.config, edge, script, { check: false, signal: ctx.signal });
    if (result.code !== 0 && result.code !== OVERTAKEN) throw failureOf(result, root.name);
    return result.code === 0;
  };
  return (await step(ctx, `Hold ${claim.names.join(", ")} at the edge`, work, root.name)) ?? true;
}
