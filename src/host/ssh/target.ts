import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { hostname as ownName } from "node:os";
import { UsageError } from "../../util/errors.ts";
import { childEnvironment } from "../environment.ts";
import { Semaphore } from "../timing.ts";
import type { Prompt, SshSettings } from "../transport.ts";
import { account, expandHome, type Options, parseResolved, readSshConfig } from "./config-file.ts";

export interface SshAddress {
  hostname: string;
  user?: string | undefined;
  port?: number | undefined;
}

export interface SshContext {
  ssh: SshSettings;
  prompt?: Prompt | undefined;
  warn?: ((text: string) => void) | undefined;
  /** Gives up connecting. */
  signal: AbortSignal;
}

/** Everything that `ssh ALIAS` would go by, with the settings of `slots.yaml` on top. */
export interface SshTarget {
  alias: string;
  hostname: string;
  port: number;
  user: string;
  /** The key files that exist, in the order to try them. */
  identities: string[];
  /** New keys are recorded in the first. */
  knownHosts: string[];
  unknownKey: "ask" | "accept" | "refuse";
  agent: string | undefined;
  /** The socket of the agent to forward. */
  forwardAgent: string | undefined;
  /** For logging in, in milliseconds. */
  timeout: number;
  jumps: SshAddress[];
  proxyCommand: string | undefined;
  /** Seconds between keepalives, and how many may go unanswered. */
  keepalive: { interval: number; count: number };
  /** Any other keyword's value. `undefined` when it is unset or switched off. */
  option(keyword: string, unset?: string): string | undefined;
}

const DEFAULT_KEYS = ["rsa", "ecdsa", "ecdsa_sk", "ed25519", "ed25519_sk", "dsa"].map((type) => `~/.ssh/id_${type}`);
const MOST_JUMPS = 10;
const DEFAULT_TIMEOUT = 10_000;

/** What ssh has answered under one run's settings. A fleet asks about its jump host once, and about few hosts at a time. */
const answers: WeakMap<SshSettings, { semaphore: Semaphore; known: Map<string, Promise<Options>> }> = new WeakMap();

/** `depth` counts the jump hosts that led here. The SSH user and gateway of `slots.yaml` are not for those. */
export async function resolveTarget(address: SshAddress, settings: SshSettings, depth: number = 0): Promise<SshTarget> {
  check(address, settings, depth);
  const alias = address.hostname;
  const named = { ...address, user: address.user ?? (depth === 0 ? settings.user : undefined) };
  const options = await optionsFor(named, settings);
  const raw = (keyword: string): string | undefined => options.get(keyword)?.[0];
  const option = (keyword: string, unset?: string): string | undefined =>
    /^(no|false|none)$/i.test(raw(keyword) ?? "") ? undefined : (raw(keyword) ?? unset);
  const me = account();
  const hostname = (raw("hostname") ?? alias).replaceAll("%h", alias).toLowerCase();
  const port = named.port ?? Number(raw("port") ?? 22);
  const user = named.user ?? raw("user")?.replace("%u", me.username) ?? me.username;
  const j = option("proxyjump") ?? "";
  const C = createHash("sha1").update(`${ownName()}${hostname}${port}${user}${j}`).digest("hex");
  const ours = { d: me.homedir, u: me.username, i: me.uid, l: ownName(), L: ownName().split(".")[0] };
  const theirs = { h: hostname, p: port, r: user, n: alias, k: raw("hostkeyalias") ?? alias, j, C };
  const tokens: Record<string, unknown> = { "%": "%", ...ours, ...theirs };
  const expand = (text: string): string => text.replace(/%(.)/g, (all, letter) => String(tokens[letter] ?? all));
  const path = (text: string): string =>
    expand(expandHome(text)).replace(/\$\{(\w+)\}|^\$(\w+)$/g, (_, a, b) => process.env[a ?? b] ?? "");
  const files = (keyword: string, fallback: string[]): string[] =>
    (options.get(keyword) ?? fallback).filter((file) => file !== "none").map(path);

  const configured = files("identityfile", settings.identity.length > 0 ? [] : DEFAULT_KEYS);
  const agent = path(option("identityagent", "SSH_AUTH_SOCK")?.replace(/^SSH_AUTH_SOCK$/, "$$$&") ?? "") || undefined;
  const forwarded = option("forwardagent");
  const forwardedAgent = /^(yes|true)$/i.test(forwarded ?? "yes") ? agent : path(forwarded ?? "");
  const patience = settings.connect_timeout === DEFAULT_TIMEOUT && Number(raw("connecttimeout")) * 1000;
  const gateway = (depth === 0 ? settings.gateway : undefined) ?? option("proxyjump");
  const command = gateway ? undefined : option("proxycommand");
  const strict = raw("stricthostkeychecking")?.toLowerCase() ?? "ask";
  return {
    alias,
    hostname,
    port,
    user,
    identities: [...new Set([...settings.identity, ...configured])].filter((file) => existsSync(file)),
    knownHosts: [
      ...(settings.known_hosts ? [settings.known_hosts] : files("userknownhostsfile", ["~/.ssh/known_hosts"])),
      ...files("globalknownhostsfile", ["/etc/ssh/ssh_known_hosts"]),
    ],
    unknownKey: settings.accept_new || /^(accept-new|no|false|off)$/.test(strict) ? "accept" : askOrRefuse(strict),
    agent,
    forwardAgent: ((settings.forward_agent ?? forwarded) && forwardedAgent) || undefined,
    timeout: patience || settings.connect_timeout,
    jumps: gateway ? expand(gateway).split(",").map(parseAddress) : [],
    proxyCommand: command && expand(command),
    keepalive: { interval: Number(raw("serveraliveinterval")) || 10, count: Number(raw("serveralivecountmax")) || 3 },
    option,
  };
}

/** The last jump host on the way to a target, itself reached through the ones before it. */
export async function resolveJump(
  target: SshTarget,
  settings: SshSettings,
  depth: number,
): Promise<SshTarget | undefined> {
  const last = target.jumps.at(-1);
  if (!last) return undefined;
  const jump = await resolveTarget(last, settings, depth + 1);
  return target.jumps.length > 1 ? { ...jump, jumps: target.jumps.slice(0, -1), proxyCommand: undefined } : jump;
}

export function parseAddress(text: string): SshAddress {
  const parts = /^(?:ssh:\/\/)?(?:(.+)@)?(?:\[(.+)\]|([^:]+))(?::(\d+))?$/.exec(text.trim());
  if (!parts) throw new UsageError(`"${text}" is not an SSH address`, { remedy: "Write it as [USER@]HOST[:PORT]." });
  return { user: parts[1], hostname: parts[2] ?? parts[3] ?? "", port: parts[4] ? Number(parts[4]) : undefined };
}

export function labelOf({ hostname, port }: SshTarget): string {
  return `${hostname} port ${port}`;
}

function askOrRefuse(strict: string): "ask" | "refuse" {
  return strict === "ask" ? "ask" : "refuse";
}

function check({ hostname, user }: SshAddress, settings: SshSettings, depth: number): void {
  if (depth > MOST_JUMPS) throw new UsageError(`the jump hosts on the way to ${hostname} lead in a circle`);
  // Both end up in ProxyCommand's shell, and on ssh's command line.
  for (const word of [hostname, user ?? settings.user ?? ""]) {
    if (/^-|[\s'"`$;&|<>(){}]/.test(word)) throw new UsageError(`"${word}" cannot be part of an SSH address`);
  }
  const missing = [...settings.identity, settings.config].find((file) => file && !existsSync(file));
  if (missing) throw new UsageError(`${missing} does not exist`, { remedy: "Correct the path in the ssh settings." });
}

function optionsFor(address: SshAddress, settings: SshSettings): Promise<Options> {
  const { semaphore, known } = answers.get(settings) ?? { semaphore: new Semaphore(8), known: new Map() };
  const key = JSON.stringify(address);
  const ask = (): Promise<Options> => askSsh(address, settings).finally(() => semaphore.give());
  answers.set(settings, { semaphore, known: known.set(key, known.get(key) ?? semaphore.take().then(ask)) });
  return known.get(key);
}

async function askSsh({ hostname, user, port }: SshAddress, { config, identity }: SshSettings): Promise<Options> {
  const { execa } = await import("execa");
  // Given a key, ssh leaves out its default ones.
  const flags = Object.entries({ "-F": config, "-l": user, "-p": port, "-i": identity[0] }).filter(
    ([, value]) => value,
  );
  const options = {
    env: childEnvironment(),
    extendEnv: false,
    stdin: "ignore",
    timeout: 60_000,
    reject: false,
  } as const;
  const ssh = await execa("ssh", ["-G", "-T", ...flags.flat().map(String), "--", hostname], options);
  if (!ssh.failed) return parseResolved(ssh.stdout);
  // ssh does not start for an account that the user database lacks, as in some containers.
  if (ssh.code === "ENOENT" || ssh.stderr.startsWith("No user exists")) return readSshConfig(hostname, config);
  throw new UsageError(`ssh does not accept its configuration for ${hostname}`, {
    detail: ssh.stderr.trim() || ssh.shortMessage,
  });
}
