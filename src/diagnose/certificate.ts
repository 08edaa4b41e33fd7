import type { X509Certificate } from "node:crypto";
import { nameOf } from "../checks/health.ts";
import type { Config } from "../config/types.ts";
import { ignore, within } from "../host/timing.ts";
import { type Problem, problem } from "../model/problem.ts";
import type { Address } from "../process/ports.ts";
import type { HostRoot } from "../store/root.ts";
import { ConnectionError, messageOf } from "../util/errors.ts";
import { duration } from "../util/figures.ts";

const DAY = 86_400_000;
const HANDSHAKE_TIMEOUT = 5000;
const RENEW = "Renew it. nginx reads proxy.tls again with: slots nginx-reload";

/** Judges the certificate that nginx serves, which is not the file's after a renewal that no reload followed. */
export async function certificateProblems({ proxy }: Config, root: HostRoot): Promise<Problem[]> {
  if (!proxy.tls) return [];
  const { host, port } = proxy.tls.listen;
  const endpoint = { host: { "0.0.0.0": "127.0.0.1", "::": "::1" }[host] ?? host, port };
  const name = nameOf(proxy.live);
  try {
    return judgeCertificate(await served(root, endpoint, name), name, root.name, Date.now());
  } catch (error) {
    if (error instanceof ConnectionError) throw error;
    const message = `nginx serves no https on port ${port}: ${messageOf(error).split("\n")[0]}`;
    return [problem("error", "https-down", root.name, message, "See why with: slots logs --log error")];
  }
}

async function served(root: HostRoot, endpoint: Address, name: string): Promise<X509Certificate> {
  const [{ connect }, socket] = await Promise.all([import("node:tls"), root.host.connect(endpoint)]);
  // Nothing is sent, and whom the public trusts is not known here.
  const secure = connect({ socket, rejectUnauthorized: false, ...(isAddress(name) ? {} : { servername: name }) });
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

function isAddress(name: string): boolean {
  return /^[\d.]+$|:/.test(name);
}

export function judgeCertificate(certificate: X509Certificate, name: string, host: string, now: number): Problem[] {
  const [from, to] = [Date.parse(certificate.validFrom), Date.parse(certificate.validTo)];
  const found: Problem[] = [];
  const add = (level: Problem["level"], text: string, remedy: string): void =>
    void found.push(problem(level, "certificate", host, `the certificate that nginx serves ${text}`, remedy));
  const left = to - now;
  // A certificate that lasts only days is always near its end, so the alarm waits for the last part of its life.
  const isUrgent = left < Math.min(3 * DAY, (to - from) / 6);
  if (left <= 0) add("error", `expired ${duration(-left)} ago`, RENEW);
  else if (left < 14 * DAY) add(isUrgent ? "error" : "warning", `expires in ${duration(left)}`, RENEW);
  if (from > now + 300_000) add("error", `is not valid until ${certificate.validFrom}`, "Check this machine's clock.");
  // A CDN in front may accept any name.
  if (!(isAddress(name) ? certificate.checkIP(name) : certificate.checkHost(name))) {
    add("warning", `is not for ${name}`, "Get one for the names of proxy.live, and name it in proxy.tls.");
  }
  return found;
}
