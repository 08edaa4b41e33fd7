import { spelledOut } from "../../config/edge.ts";
import type { Context } from "../../engine/context.ts";
import { readHosts } from "../../engine/read.ts";
import { step } from "../../engine/step.ts";
import { withLock } from "../../engine/with-lock.ts";
import type { Address } from "../../process/ports.ts";
import { targetAt } from "../../proxy/confirm.ts";
import { ownTls } from "../../proxy/ports.ts";
import type { HostRoot } from "../../store/root.ts";
import { FailedError, RefusedError } from "../../util/errors.ts";
import { readEdges } from "../claim.ts";
import { runAsOwner } from "../owner.ts";
import { type Certificate, servedAtEdge, servedFor } from "./served.ts";
import { renewCertificates } from "./settings.ts";

export interface Certificates {
  certificates: Certificate[];
}

/** What each proxy serves for each name. */
export async function certificates(ctx: Context, { renew }: { renew?: boolean | undefined }): Promise<Certificates> {
  if (renew) return withLock(ctx, { command: "certificates", recover: false }, renewAll);
  await readHosts(ctx);
  return { certificates: await list(ctx) };
}

async function list(ctx: Context): Promise<Certificate[]> {
  const { config, fleet } = ctx;
  const folder = fleet.ledger.edge?.root;
  if (folder !== undefined) return (await Promise.all((await readEdges(ctx, folder)).map(servedAtEdge))).flat();
  const listen = ownTls(config.proxy)?.listen;
  if (!listen) return [];
  const endpoint = (root: HostRoot): Address => targetAt(root, listen).endpoint;
  const names = (["live", "stage"] as const).flatMap((role) =>
    spelledOut(config.proxy[role]).map((name) => ({ name, role, source: "files" as const })),
  );
  return (
    await fleet.each(fleet.proxies, (root) => Promise.all(names.map((one) => servedFor(root, endpoint(root), one))))
  ).flat();
}

async function renewAll(ctx: Context): Promise<Certificates> {
  const { config, fleet, signal } = ctx;
  const folder = fleet.ledger.edge?.root;
  const edges = folder === undefined ? [] : (await readEdges(ctx, folder)).filter(({ claim }) => claim?.tls);
  if (edges.length === 0) {
    const remedy = config.proxy.edge
      ? "Set proxy.tls, and apply it with: slots up"
      : "Set proxy.tls to auto. After a renewal of your own, nginx reads the files again with: slots nginx-reload";
    throw new RefusedError("no edge keeps certificates for this project", { remedy });
  }
  const before = await list(ctx);
  // One host after another: a CA may give two orders for the same name one number.
  for (const edge of edges) {
    const work = (): Promise<unknown> => runAsOwner(config, edge, renewCertificates(edge, "now"), { signal });
    await step(ctx, "Renew the certificates", work, edge.root.name);
  }
  if (ctx.options.dryRun) return { certificates: before };
  fleet.changes++;
  const after = await list(ctx);
  const isOld = ({ source, serial }: Certificate): boolean =>
    source === "auto" && before.some((old) => old.serial === serial);
  const [failed, ...others] = after.filter((one) => one.failure ?? one.fault ?? (isOld(one) || one.serial === null));
  if (!failed) return { certificates: after };
  const why = ({ failure, fault }: Certificate): string => failure ?? fault ?? "the edge serves no new one";
  const stays = failed.valid ? `The present one stays, and is valid until ${failed.expires}. ` : "";
  throw new FailedError(`the certificate for ${failed.name} was not renewed: ${why(failed)}`, {
    host: failed.host,
    detail: others.map((one) => `${one.host}: ${one.name}: ${why(one)}`).join("\n") || undefined,
    remedy: `${stays}The host tries again by itself${failed.renews ? ` at ${failed.renews}` : ""}.`,
  });
}
