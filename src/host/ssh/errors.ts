import { ConnectionError, HostKeyError, messageOf } from "../../util/errors.ts";
import { sh } from "../quote.ts";
import { seconds } from "../timing.ts";
import { labelOf, type SshTarget } from "./target.ts";

/** The server went away before the login. Nothing has run, so it is safe to try again. */
export class DroppedError extends ConnectionError {}

/** ssh2 found no way to log in, or no algorithm in common. The system's ssh knows more of both. */
export class UnsupportedError extends ConnectionError {}

export function unreachable(target: SshTarget, error: unknown, detail?: string): ConnectionError {
  const reason = `${(error as { code?: string }).code ?? ""} ${messageOf(error)}`.trim();
  const where = labelOf(target);
  if (/refused/i.test(reason)) {
    const remedy = "Check that sshd runs there, and that the port is right.";
    return new ConnectionError(`${where} refused the connection`, { remedy });
  }
  if (/ENOTFOUND|EAI_AGAIN|Could not resolve/.test(reason)) {
    const remedy = "Check the host's name, or give it a HostName in your SSH configuration.";
    return new ConnectionError(`cannot find the address of ${target.hostname}`, { remedy });
  }
  if (/ECONNRESET|EPIPE|before handshake|Connection (closed|reset)/.test(reason)) {
    const remedy = "Check that sshd is what listens there, and look at its log and its MaxStartups.";
    return new DroppedError(`${where} closed the connection before the login`, { remedy, detail });
  }
  const remedy = sh`Check the network, and whether this works: ssh -p ${target.port} ${`${target.user}@${target.alias}`}`;
  return new ConnectionError(`cannot connect to ${where}: ${messageOf(error) || reason}`, { remedy, detail });
}

export function silent(target: SshTarget, timeout: number): ConnectionError {
  return new ConnectionError(`${labelOf(target)} did not answer within ${seconds(timeout)}`, {
    remedy: "Check that the host is up and that no firewall is in the way, or raise ssh.connect_timeout.",
  });
}

export function denied(
  target: SshTarget,
  detail: string,
  Kind: typeof ConnectionError = ConnectionError,
): ConnectionError {
  return new Kind(`${labelOf(target)} refused the login of ${target.user}: permission denied`, {
    detail,
    remedy:
      "Check the user, and name a key that the host accepts with -i or ssh.identity. " +
      "Without a terminal, a passphrase comes from SLOTS_SSH_PASSPHRASE and a password from SLOTS_SSH_PASSWORD.",
  });
}

export function lost(reason?: string): ConnectionError {
  return new ConnectionError(`the SSH connection was lost${reason ? ` (${reason})` : ""}`, {
    remedy: "Run the command again when the host can be reached.",
  });
}

/** The name under which known_hosts lists a host. */
export function knownName(target: SshTarget): string {
  const { hostname, port } = target;
  return target.option("hostkeyalias") ?? (port === 22 ? hostname : `[${hostname}]:${port}`);
}

export function changedKey(target: SshTarget, file: string, detail: string): ConnectionError {
  const forget = sh`ssh-keygen -R ${knownName(target)} -f ${file}`;
  return new HostKeyError(`the host key of ${labelOf(target)} has changed`, {
    detail,
    remedy: `Someone may be intercepting the connection. If you know why the key changed, forget the old one: ${forget}`,
  });
}

export function revokedKey(target: SshTarget, detail: string): ConnectionError {
  const remedy = "Give the host a new key.";
  return new HostKeyError(`the host key of ${labelOf(target)} is revoked`, { detail, remedy });
}

export function unknownKey(target: SshTarget, detail: string): ConnectionError {
  return new HostKeyError(`the host key of ${labelOf(target)} is not known`, {
    detail,
    remedy: `Check the key and add it to ${target.knownHosts[0]}, or set ssh.accept_new to trust a host on first use.`,
  });
}
