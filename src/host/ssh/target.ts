import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { hostname as ownName } from "node:os";
import { promisify } from "node:util";
import { UsageError } from "../../model/errors.ts";
import { childEnvironment } from "../child.ts";
import type { Prompt, SshSettings } from "../transport.ts";
import { account, expandHome, type Options, parseResolved, readConfigFiles } from "./config-file.ts";

export interface Address {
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
export interface Target {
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
  forwardAgent: boolean;
  jumps: Address[];
  proxyCommand: string | undefined;
  /** Seconds between keepalives, and how many may go unanswered. */
  keepalive: { interval: number; count: number };
  /** Any other keyword's value. `undefined` when it is unset or switched off. */
  option(keyword: string): string | undefined;
}

const DEFAULT_KEYS = ["rsa", "ecdsa", "ecdsa_sk", "ed25519", "ed25519_sk", "dsa"].map((type) => `~/.ssh/id_${type}`);
const MOST_JUMPS = 10;

/** `depth` counts the jump hosts that led here. The login and gateway of `slots.yaml` are not for those. */
export async function resolveTarget(address: Address, settings: SshSettings, depth: number = 0): Promise<Target> {
  check(address, settings, depth);
  const alias = address.hostname;
  const named = { ...address, user: address.user ?? (depth === 0 ? settings.user : undefined) };
  const options = await optionsFor(named, settings.config);
  const raw = (keyword: string): string | undefined => options.get(keyword)?.[0];
  const option = (keyword: string): string | undefined =>
    /^(no|false|none)$/i.test(raw(keyword) ?? "no") ? undefined : raw(keyword);
  const me = account();
  const hostname = (raw("hostname") ?? alias).replaceAll("%h", alias).toLowerCase();
  const port = named.port ?? Number(raw("port") ?? 22);
  const user = named.user ?? raw("user") ?? me.username;
  const ours = { d: me.homedir, u: me.username, i: me.uid, l: ownName(), L: ownName().split(".")[0] };
  const theirs = { h: hostname, p: port, r: user, n: alias, k: raw("hostkeyalias") ?? alias };
  const tokens: Record<string, unknown> = { "%": "%", ...ours, ...theirs };
  const expand = (text: string): string => text.replace(/%(.)/g, (all, letter) => String(tokens[letter] ?? all));
  const path = (text: string): string =>
    expand(expandHome(text)).replace(/\$\{(\w+)\}|^\$(\w+)$/g, (_, a, b) => process.env[a ?? b] ?? "");
  const files = (keyword: string, fallback: string[]): string[] =>
    (options.get(keyword) ?? fallback).filter((file) => file !== "none").map(path);

  const configured = files("identityfile", settings.identity.length > 0 ? [] : DEFAULT_KEYS);
  const agent = raw("identityagent") ?? "SSH_AUTH_SOCK";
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
    agent: agent === "none" ? undefined : path(agent.replace(/^SSH_AUTH_SOCK$/, "$$$&")) || undefined,
    forwardAgent: settings.forward_agent ?? option("forwardagent") !== undefined,
    jumps: gateway ? expand(gateway).split(",").map(parseAddress) : [],
    proxyCommand: command && expand(command),
    keepalive: { interval: Number(raw("serveraliveinterval")) || 10, count: Number(raw("serveralivecountmax")) || 3 },
    option,
  };
}

/** The last jump host on the way to a target, itself reached through the ones before it. */
export async function resolveJump(target: Target, settings: SshSettings, depth: number): Promise<Target | undefined> {
  const last = target.jumps.at(-1);
  if (!last) return undefined;
  const jump = await resolveTarget(last, settings, depth + 1);
  return target.jumps.length > 1 ? { ...jump, jumps: target.jumps.slice(0, -1), proxyCommand: undefined } : jump;
}

export function parseAddress(text: string): Address {
  const parts = /^(?:ssh:\/\/)?(?:(.+)@)?(?:\[(.+)\]|([^:]+))(?::(\d+))?$/.exec(text.trim());
  if (!parts) throw new UsageError(`"${text}" is not an SSH address`, { remedy: "Write it as [USER@]HOST[:PORT]." });
  return { user: parts[1], hostname: parts[2] ?? parts[3] ?? "", port: parts[4] ? Number(parts[4]) : undefined };
}

export function labelOf({ hostname, port }: Target): string {
  return `${hostname} port ${port}`;
}

function askOrRefuse(strict: string): "ask" | "refuse" {
  return strict === "ask" ? "ask" : "refuse";
}

function check({ hostname, user }: Address, settings: SshSettings, depth: number): void {
  if (depth > MOST_JUMPS) throw new UsageError(`the jump hosts on the way to ${hostname} lead in a circle`);
  // Both end up in ProxyCommand's shell, and on ssh's command line.
  for (const word of [hostname, user ?? settings.user ?? ""]) {
    if (/^-|[\s'"`$;&|<>(){}]/.test(word)) throw new UsageError(`"${word}" cannot be part of an SSH address`);
  }
  const missing = [...settings.identity, settings.config].find((file) => file && !existsSync(file));
  if (missing) throw new UsageError(`${missing} does not exist`, { remedy: "Correct the path in the ssh settings." });
}

async function optionsFor({ hostname, user, port }: Address, config: string | undefined): Promise<Options> {
  const { options, exact } = readConfigFiles(hostname, config);
  if (exact) return options;
  const flags = Object.entries({ "-F": config, "-l": user, "-p": port }).filter(([, value]) => value);
  try {
    const args = ["-G", "-T", ...flags.flat().map(String), "--", hostname];
    return parseResolved((await promisify(execFile)("ssh", args, { env: childEnvironment(), timeout: 60_000 })).stdout);
  } catch (error) {
    const { code, stderr } = error as { code?: unknown; stderr?: string };
    if (code !== "ENOENT") throw new UsageError("ssh cannot read its configuration", { detail: stderr?.trim() });
    throw new UsageError("the SSH configuration uses Match or the like, and ssh is not installed to resolve it", {
      remedy: "Install the OpenSSH client.",
    });
  }
}
