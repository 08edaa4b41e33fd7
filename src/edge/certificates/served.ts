import type { X509Certificate } from "node:crypto";
import { ignore, within } from "../../host/timing.ts";
import type { Address } from "../../process/ports.ts";
import type { HostRoot } from "../../store/root.ts";
import { ConnectionError, messageOf } from "../../util/errors.ts";
import { duration } from "../../util/figures.ts";
import { ipVersion } from "../../util/ip.ts";
import { exampleOf } from "../claims.ts";
import type { EdgeState } from "../state.ts";
import { judgeLife } from "./judge.ts";

const HANDSHAKE_TIMEOUT = 5000;
const PLACEHOLDER = "CN=slots edge placeholder";

/** One name on one host, as a handshake has shown it. Times are ISO 8601, and null where there is no certificate. */
export interface Certificate {
  host: string;
  name: string;
  role: "live" | "stage";
  /** `auto` is renewed by the host. */
  source: "auto" | "files";
  issuer: string | null;
  serial: string | null;
  starts: string | null;
  expires: string | null;
  /** It is for this name, and neither expired nor early. Who trusts its issuer is not known here. */
  valid: boolean;
  /** When the host next tries to renew it. */
  renews: string | null;
  /** Why the last attempt failed, if it did. */
  failure: string | null;
  /** Why there was no handshake, if there was none. */
  fault: string | null;
}

export async function handshake(root: HostRoot, endpoint: Address, name: string): Promise<X509Certificate> {
  const [{ connect }, socket] = await Promise.all([import("node:tls"), root.host.connect(endpoint)]);
  // Nothing is sent, and whom the public trusts is not known here.
  const secure = connect({ socket, rejectUnauthorized: false, ...(ipVersion(name) ? {} : { servername: name }) });
  socket.on("error", ignore);
  const shaken = new Promise<X509Certificate | undefined>((resolve, reject) => {
    secure.on("error", reject).once("secureConnect", () => resolve(secure.getPeerX509Certificate()));
  });
  const certificate = await within(HANDSHAKE_TIMEOUT, shaken).finally(() => {
    secure.destroy();
    socket.destroy();
  });
  if (!certificate) throw new Error(`no handshake within ${duration(HANDSHAKE_TIMEOUT)}`);
  return certificate;
}

export function covers(certificate: X509Certificate, name: string): boolean {
  return (ipVersion(name) ? certificate.checkIP(name) : certificate.checkHost(name)) !== undefined;
}

type About = Pick<Certificate, "name" | "role" | "source">;

export function describeCertificate(root: HostRoot, about: About, served?: X509Certificate): Certificate {
  const none = { issuer: null, serial: null, starts: null, expires: null, valid: false };
  const known = { host: root.name, ...about, ...none, renews: null, failure: null, fault: null };
  if (!served || served.subject === PLACEHOLDER) return known;
  const [from, to] = [new Date(served.validFrom), new Date(served.validTo)];
  const { isCurrent } = judgeLife(served.validFrom, served.validTo, about.source, Date.now());
  return {
    ...known,
    issuer: /^CN=(.*)/m.exec(served.issuer)?.[1] ?? served.issuer.replaceAll("\n", ", "),
    serial: served.serialNumber,
    starts: from.toISOString(),
    expires: to.toISOString(),
    valid: isCurrent && covers(served, exampleOf(about.name)),
  };
}

/** Shakes hands for one name. */
export async function servedFor(root: HostRoot, endpoint: Address, about: About): Promise<Certificate> {
  try {
    return describeCertificate(root, about, await handshake(root, endpoint, exampleOf(about.name)));
  } catch (error) {
    if (error instanceof ConnectionError) throw error;
    return { ...describeCertificate(root, about), fault: messageOf(error).split("\n")[0] ?? "" };
  }
}

/** What the edge serves for each of the project's names. */
export async function servedAtEdge({ root, claim, installed, renewals }: EdgeState): Promise<Certificate[]> {
  if (!claim?.tls || !installed) return [];
  const source = claim.tls.source === "files" ? "files" : "auto";
  // The user's certificate is served for a stage name under localhost too, but is seldom meant for it.
  const names = claim.tls.names.filter((name) => claim.live.includes(name) || !name.endsWith(".localhost"));
  const look = async (name: string): Promise<Certificate> => {
    const role = claim.live.includes(name) ? "live" : "stage";
    // A client sends no name for an address, so the edge goes by the one that it was reached at.
    const endpoint = { host: ipVersion(name) ? name : "127.0.0.1", port: installed.https };
    const served = await servedFor(root, endpoint, { name, role, source });
    const { due, failure, source: from } = renewals.get(name) ?? {};
    const next = source === "auto" ? (failure?.next ?? (from === claim.tls?.source ? due : undefined)) : undefined;
    return { ...served, renews: next ? new Date(next).toISOString() : null, failure: failure?.reason ?? null };
  };
  return Promise.all(names.map(look));
}
