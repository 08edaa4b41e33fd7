import { certifiedNames, spelledOut } from "../config/edge.ts";
import type { EdgeSettings } from "../config/schema/edge.ts";
import type { Context } from "../engine/context.ts";
import { stopAll } from "../engine/reconcile.ts";
import { step } from "../engine/step.ts";
import { sh } from "../host/quote.ts";
import { serviceProcess } from "../process/services.ts";
import { startAsBefore } from "../proxy/nginx.ts";
import { PROXY } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { FailedError, RefusedError } from "../util/errors.ts";
import { allDone } from "../util/wait.ts";
import { judgeServed } from "./certificates/judge.ts";
import { servedAtEdge } from "./certificates/served.ts";
import { renewCertificates } from "./certificates/settings.ts";
import { claimEdges, readEdges } from "./claim.ts";
import { isServing, startEdge } from "./install.ts";
import { leaveEdge } from "./leave.ts";
import { lockEdge, runAsOwner } from "./owner.ts";
import { unreached } from "./reach.ts";
import type { EdgeState } from "./state.ts";
import { formerTls, requirePorts, takeOver } from "./takeover.ts";

/** Starts or reloads the project's own nginx, and gives the hosts on which it did. */
type Load = (ctx: Context) => Promise<HostRoot[]>;

/** Loads the project's nginx, and around that brings the edge in line with slots.yaml, in an order that loses nothing. */
export async function loadBehindEdge(ctx: Context, load: Load, secrets: boolean): Promise<HostRoot[]> {
  const { config, fleet } = ctx;
  const settings = config.proxy.edge;
  await leaveWhileStopped(ctx);
  if (!settings) {
    const loaded = await load(ctx);
    await leaveEdge(ctx);
    return loaded;
  }
  const { edges, changed } = await enter(ctx, settings, load, secrets).catch(async (error) => {
    // A mistake in today's `proxy` must not keep a stopped site down.
    const stopped = ctx.options.dryRun ? [] : fleet.proxies.filter((root) => !root.isRunning("nginx"));
    await fleet.each(stopped, (root) => startAsBefore(config, root).catch(() => false));
    throw error;
  });
  await stopIfCutOff(ctx, edges);
  const loaded = await load(ctx);
  const names = spelledOut([...config.proxy.live, ...config.proxy.stage]);
  if (edges.some(({ claim }) => claim?.names.some((name) => !names.includes(name))))
    await claimEdges(ctx, settings, { drop: true });
  const unproven = edges.filter((edge) => changed || loaded.includes(edge.root) || !isServing(edge));
  if (!ctx.options.dryRun) await allDone(unproven.map((edge) => confirm(edge, settings, names)));
  return loaded;
}

/** Whatever needs the ports of the edge that the project is behind can have them only once it has left. */
async function leaveWhileStopped(ctx: Context): Promise<void> {
  const { config, fleet } = ctx;
  const { edge, listen, tls } = config.proxy;
  const former = fleet.ledger.edge?.root;
  if (former === undefined || former === edge?.root) return;
  const edges = await readEdges(ctx, former);
  const wanted = [listen.port, tls?.listen.port];
  const inTheWay = edges.find(
    ({ installed: at, claim, runs }) =>
      claim && runs && (edge || wanted.includes(at?.http) || wanted.includes(at?.https)),
  );
  if (!inTheWay) return edge && void (await leaveEdge(ctx));
  const host = inTheWay.root.name;
  if (!edge && inTheWay.others.length > 0) {
    const remedy = "Keep proxy.edge, or give proxy.listen and proxy.tls.listen other ports.";
    throw new RefusedError(`the edge in ${former} keeps its ports, since it serves other projects`, { host, remedy });
  }
  if (inTheWay.root.isRunning("nginx")) {
    const remedy = "That stops the site for a moment. Run: slots down up";
    throw new RefusedError(`the site must leave the edge in ${former} before it can listen elsewhere`, {
      host,
      remedy,
    });
  }
  await leaveEdge(ctx);
}

/** Names, the running edge and certificates, in that order: the CA asks the edge, and not the project's nginx. */
async function enter(
  ctx: Context,
  settings: EdgeSettings,
  load: Load,
  secrets: boolean,
): Promise<{ edges: EdgeState[]; changed: boolean }> {
  const { config } = ctx;
  const { tls } = config.proxy;
  const { edges, changed } = await claimEdges(ctx, settings, { secrets });
  const lacking = edges.filter((edge) => missing(edge).length > 0);
  const former = new Map(await Promise.all(lacking.map(async (edge) => [edge, await formerTls(edge.root)] as const)));
  // A site that works must not be sent to https, or to the edge's, before there is a certificate.
  const atRisk = lacking.filter(
    (edge) => edge.root.state.live !== undefined && former.get(edge)?.certificate !== "auto",
  );
  for (const [edge, files] of former)
    if (tls?.auto && files?.key) await keepCertificate(ctx, edge, files.certificate, files.key);
  if (tls && !tls.auto && (changed || lacking.length > 0)) await obtain(ctx, settings, edges, edges);

  const holding = await Promise.all(edges.map((edge) => requirePorts(settings, edge)));
  const moving = edges.filter((_, index) => holding[index]);
  const start = (inner: Context): Promise<void> => allDone(edges.map((edge) => startIfNeeded(inner, edge)));
  const isPlain = tls?.auto && atRisk.some((edge) => !former.get(edge));
  const meanwhile = isPlain ? { ...config, proxy: { ...config.proxy, tls: undefined } } : config;
  if (moving.length === 0) await start(ctx);
  else await takeOver(ctx, moving, { release: (inner) => load({ ...inner, config: meanwhile }), start });

  // What has failed is left to the host, which keeps to its pauses.
  const untried = lacking.some((edge) => missing(edge).some((name) => !edge.renewals.get(name)?.failure));
  if (tls?.auto && (changed || untried || atRisk.length > 0)) await obtain(ctx, settings, edges, atRisk);
  else if (tls?.auto && secrets) await warnOfCertificates(ctx, lacking);
  return { edges, changed };
}

function missing({ claim, renewals }: EdgeState): string[] {
  return claim?.tls?.names.filter((name) => renewals.get(name)?.source !== claim.tls?.source) ?? [];
}

async function keepCertificate(ctx: Context, edge: EdgeState, certificate: string, key: string): Promise<void> {
  const script = sh`umask 022; cd -P ${edge.folder}; certificates_seed ${edge.id} ${certificate} ${key} ${missing(edge)}`;
  await step(ctx, "Keep the present certificate meanwhile", () => runAsOwner(ctx.config, edge, script), edge.root.name);
}

async function startIfNeeded(ctx: Context, edge: EdgeState): Promise<void> {
  if (isServing(edge)) return;
  const work = async (): Promise<void> => {
    ctx.fleet.changes++;
    const { code, stderr } = await runAsOwner(ctx.config, edge, lockEdge(edge) + startEdge(edge), { check: false });
    if (code !== 0) throw new FailedError("the edge did not start", { host: edge.root.name, detail: stderr.trim() });
  };
  await step(ctx, "Start the edge", work, edge.root.name);
}

/** It fails if one of `strict` is left without a certificate for a live name, and otherwise warns. */
async function obtain(ctx: Context, settings: EdgeSettings, edges: EdgeState[], strict: EdgeState[]): Promise<void> {
  const { config, signal } = ctx;
  const { tls } = config.proxy;
  const title = tls?.auto
    ? `Obtain certificates for ${certifiedNames(config.proxy).join(", ")}`
    : "Copy the certificate to the edge";
  // One host after another: a CA may give two orders for the same name one number.
  for (const edge of edges)
    await step(
      ctx,
      title,
      () => runAsOwner(config, edge, renewCertificates(edge, "missing"), { signal }),
      edge.root.name,
    );
  if (ctx.options.dryRun) return;
  const after = await readEdges(ctx, settings.root);
  for (const { root, claim, renewals } of after.filter(({ root }) => strict.some((edge) => edge.root === root))) {
    for (const name of claim?.tls?.names.filter((one) => claim.live.includes(one)) ?? []) {
      const { due, failure } = renewals.get(name) ?? {};
      if (due && (tls?.auto || !failure)) continue;
      const remedy = tls?.auto
        ? "nginx keeps its old settings. Mend that, and run the command again."
        : "Check proxy.tls.";
      const what = tls?.auto ? `there is no certificate for ${name}` : "the edge cannot use proxy.tls";
      throw new FailedError(`${what}: ${failure?.reason ?? "none was stored"}`, { host: root.name, remedy });
    }
  }
  if (tls?.auto) await warnOfCertificates(ctx, after);
}

async function warnOfCertificates({ report, options }: Context, edges: EdgeState[]): Promise<void> {
  const served = options.dryRun ? [] : (await Promise.all(edges.map(servedAtEdge))).flat();
  for (const { message, remedy, host } of served.flatMap((one) => judgeServed(one, Date.now())))
    report.warn(`Take care: ${message}. ${remedy}`, host ?? undefined);
}

/** nginx makes its socket only when it starts to listen there. One that has lost it serves nobody, and must start anew. */
async function stopIfCutOff(ctx: Context, edges: EdgeState[]): Promise<void> {
  for (const { root } of edges.filter(({ root, hasSocket }) => !hasSocket && root.isRunning("nginx"))) {
    const socket = `${PROXY}/edge/http.sock`;
    if (await root.holds(sh`cd ${root.path} && grep -qF unix:${socket} ${PROXY}/nginx.conf && [ ! -S ${socket} ]`))
      await stopAll(ctx, [serviceProcess(ctx.config, root, "nginx")]);
  }
}

async function confirm(edge: EdgeState, { http }: EdgeSettings, names: string[]): Promise<void> {
  const faults = await Promise.all(names.map((name) => unreached(edge, http, name)));
  const index = faults.findIndex(Boolean);
  if (index < 0) return;
  throw new FailedError(`the edge does not reach this project's nginx for ${names[index]}: ${faults[index]}`, {
    host: edge.root.name,
    remedy: `See ${edge.folder}/logs/error.log on the host.`,
  });
}
