import type { X509Certificate } from "node:crypto";
import { nameOf } from "../checks/health.ts";
import type { Config } from "../config/types.ts";
import { type Problem, problem } from "../model/problem.ts";
import { targetAt } from "../proxy/confirm.ts";
import { ownTls } from "../proxy/ports.ts";
import type { HostRoot } from "../store/root.ts";
import { ConnectionError, messageOf } from "../util/errors.ts";
import { judgeLife } from "./certificates/judge.ts";
import { type Certificate, covers, describeCertificate, handshake } from "./certificates/served.ts";

const RENEW = "Renew it. nginx reads proxy.tls again with: slots nginx-reload";

/** How the public's connections fare before they reach the project's nginx. */
export interface Entrance {
  problems: Problem[];
  certificates: Certificate[];
}

export async function examineEntrance(config: Config, root: HostRoot): Promise<Entrance> {
  const { edge } = root.state.ledger;
  return edge ? (await import("./problems.ts")).examineEdge(config, root, edge.root) : examineOwn(config, root);
}

/** Judges the certificate that nginx serves, which is not the file's after a renewal that no reload followed. */
async function examineOwn({ proxy }: Config, root: HostRoot): Promise<Entrance> {
  const tls = ownTls(proxy);
  if (!tls) return { problems: [], certificates: [] };
  const name = nameOf(proxy.live);
  try {
    const served = await handshake(root, targetAt(root, tls.listen).endpoint, name);
    return {
      problems: judgeCertificate(served, name, root.name, Date.now()),
      certificates: [describeCertificate(root, { name, role: "live", source: "files" }, served)],
    };
  } catch (error) {
    if (error instanceof ConnectionError) throw error;
    const message = `nginx serves no https on port ${tls.listen.port}: ${messageOf(error).split("\n")[0]}`;
    const remedy = "See why with: slots logs --log error";
    return { problems: [problem("error", "https-down", root.name, message, remedy)], certificates: [] };
  }
}

export function judgeCertificate(certificate: X509Certificate, name: string, host: string, now: number): Problem[] {
  const found: Problem[] = [];
  const add = (level: Problem["level"], text: string, remedy: string): void =>
    void found.push(problem(level, "certificate", host, `the certificate that nginx serves ${text}`, remedy));
  const { text, isCurrent, isUrgent, endsSoon } = judgeLife(certificate.validFrom, certificate.validTo, "files", now);
  const isEarly = !isCurrent && Date.parse(certificate.validTo) > now;
  if (isUrgent || endsSoon) add(isUrgent ? "error" : "warning", text, isEarly ? "Check this machine's clock." : RENEW);
  // A CDN in front may accept any name.
  if (!covers(certificate, name)) {
    add("warning", `is not for ${name}`, "Get one for the names of proxy.live, and name it in proxy.tls.");
  }
  return found;
}
