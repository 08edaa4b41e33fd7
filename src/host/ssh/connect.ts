import { existsSync } from "node:fs";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Wire } from "../wire.ts";
import { knownName, UnsupportedError } from "./errors.ts";
import { knownKeys } from "./known-hosts.ts";
import { resolveJump, resolveTarget, type SshAddress, type SshContext, type SshTarget } from "./target.ts";

/** ssh_config keywords that ssh2 has no counterpart for. */
const SYSTEM_ONLY = [
  "certificatefile",
  "pkcs11provider",
  "knownhostscommand",
  "revokedhostkeys",
  "verifyhostkeydns",
  "hostbasedauthentication",
  "nohostauthenticationforlocalhost",
  "proxyusefdpass",
  "bindinterface",
  "setenv",
];

export async function connectSsh(address: SshAddress, context: SshContext): Promise<Wire> {
  const { client } = context.ssh;
  const resolving = resolveTarget(address, context.ssh);
  // ssh2 loads while `ssh -G` runs.
  const [target, ssh2] = await Promise.all([
    resolving,
    client === "system" ? undefined : nextTurn().then(() => import("./ssh2-wire.ts")),
  ]);
  const system = async (): Promise<Wire> => (await import("./system-wire.ts")).SystemWire.connect(target, context);
  if (!ssh2 || (client === "auto" && (await needsSystem(target, context, 0)))) return system();
  try {
    return await ssh2.Ssh2Wire.connect(target, context);
  } catch (error) {
    if (client !== "auto" || !(error instanceof UnsupportedError)) throw error;
    // When both fail, ssh2's account says more: it lists what was tried.
    return system().catch(() => Promise.reject(error));
  }
}

async function needsSystem(target: SshTarget, context: SshContext, depth: number): Promise<boolean> {
  if (SYSTEM_ONLY.some((keyword) => target.option(keyword))) return true;
  if (target.identities.some((file) => existsSync(`${file}-cert.pub`))) return true;
  const names = [knownName(target), target.hostname];
  if (names.some((name) => knownKeys(target.knownHosts, name).some(({ marker }) => marker === "@cert-authority"))) {
    return true;
  }
  const jump = await resolveJump(target, context.ssh, depth);
  return jump !== undefined && needsSystem(jump, context, depth + 1);
}
