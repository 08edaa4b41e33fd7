import type { ConnectionError } from "../../util/errors.ts";
import { lastLines } from "../output.ts";
import { sh } from "../quote.ts";
import { changedKey, denied, revokedKey, unknownKey, unreachable } from "./errors.ts";
import { resolveJump, type SshContext, type SshTarget } from "./target.ts";

/** The arguments that make the system's ssh log in to a target as ssh2 would, up to and including the host's name. */
export async function loginArguments(target: SshTarget, context: SshContext, depth: number = 0): Promise<string[]> {
  const { ssh, prompt } = context;
  const canAnswer = prompt || process.env.SLOTS_SSH_PASSWORD || process.env.SLOTS_SSH_PASSPHRASE;
  const jump = await resolveJump(target, ssh, depth);
  // ProxyJump would hand none of these settings to the jump host's ssh.
  const hop = jump && ["ssh", "-W", `[${target.hostname}]:${target.port}`, "-S", "none"];
  const proxy = jump && hop && sh`${hop} ${await loginArguments(jump, context, depth + 1)}`;
  const options = {
    BatchMode: canAnswer ? "no" : "yes",
    NumberOfPasswordPrompts: prompt ? 3 : 1,
    StrictHostKeyChecking: { accept: "accept-new", refuse: "yes", ask: prompt ? "ask" : "yes" }[target.unknownKey],
    UserKnownHostsFile: ssh.known_hosts && JSON.stringify(ssh.known_hosts.replaceAll("%", "%%")),
    // The deadline is ours, and stands still during a question.
    ConnectTimeout: 86_400,
    ServerAliveInterval: target.keepalive.interval,
    ServerAliveCountMax: target.keepalive.count,
    ProxyCommand: proxy?.replaceAll("%", "%%"),
    ClearAllForwardings: "yes",
    RemoteCommand: "none",
    LogLevel: "INFO",
  };
  return [
    ...(ssh.config ? ["-F", ssh.config] : []),
    ...ssh.identity.flatMap((file) => ["-i", file]),
    ...Object.entries(options).flatMap(([keyword, value]) => (value ? ["-o", `${keyword}=${value}`] : [])),
    ...["-l", target.user, "-p", String(target.port), "--", target.alias],
  ];
}

/** The error for what ssh printed when it could not log in. */
export function loginFailure(target: SshTarget, said: string): ConnectionError {
  const detail = lastLines(said, 6);
  if (/REVOKED HOST KEY|revoked by file/.test(said)) return revokedKey(target, detail);
  if (/IDENTIFICATION HAS CHANGED/.test(said)) {
    return changedKey(target, /Offending .* in (.*):\d+/.exec(said)?.[1] ?? target.knownHosts[0] ?? "", detail);
  }
  if (/Host key verification failed/.test(said)) return unknownKey(target, detail);
  if (/Permission denied \(|Too many authentication failures/.test(said)) return denied(target, detail);
  return unreachable(target, new Error(/^ssh: .*/m.exec(said)?.[0] ?? lastLines(said, 1)), detail);
}
