import { createHash, createHmac, randomBytes } from "node:crypto";
import { appendFileSync, mkdirSync } from "node:fs";
import { dirname } from "node:path";
import { messageOf } from "../../util/errors.ts";
import { matches, readIfThere } from "./config-file.ts";
import { changedKey, knownName, revokedKey, unknownKey } from "./errors.ts";
import type { SshTarget } from "./target.ts";

export interface KnownKey {
  marker: string | undefined;
  type: string;
  key: Buffer;
  file: string;
  line: number;
}

/** The lines of known_hosts that are about a host. */
export function knownKeys(files: string[], name: string): KnownKey[] {
  return files.flatMap((file) =>
    readIfThere(file)
      .split("\n")
      .flatMap((text, index) => {
        const [, marker, hosts = "", type = "", key] = /^\s*(?:(@\S+)\s+)?([^#\s]\S*)\s+(\S+)\s+(\S+)/.exec(text) ?? [];
        if (!key || !isAbout(hosts, name.toLowerCase())) return [];
        return [{ marker, type, key: Buffer.from(key, "base64"), file, line: index + 1 }];
      }),
  );
}

/** Returns only when the key can be trusted. `ask` is absent when there is no terminal. */
export async function verifyHostKey(
  target: SshTarget,
  key: Buffer,
  ask: ((question: string) => Promise<string>) | undefined,
  warn: ((text: string) => void) | undefined,
): Promise<void> {
  const name = knownName(target);
  const type = key.toString("latin1", 4, 4 + key.readUInt32BE(0));
  const fingerprint = `SHA256:${createHash("sha256").update(key).digest("base64").replace(/=+$/, "")}`;
  const shown = `It presents the ${type} key ${fingerprint}.`;
  const listed = knownKeys(target.knownHosts, name);
  // Like ssh, take a key that is listed without a port when the port has no line of its own.
  const portless = name.startsWith("[") ? knownKeys(target.knownHosts, target.hostname) : [];
  const revoked = [...listed, ...portless].find((entry) => entry.marker === "@revoked" && entry.key.equals(key));
  if (revoked) throw revokedKey(target, `${shown} ${revoked.file}:${revoked.line} revokes it.`);
  const other = listed.find((entry) => !entry.marker);
  if ((other ? listed : portless).some((entry) => !entry.marker && entry.key.equals(key))) return;
  if (other) throw changedKey(target, other.file, `${shown} ${other.file}:${other.line} lists another.`);
  if (target.unknownKey !== "accept") {
    const question = `${name} is not a known host. ${shown}\nTrust it from now on? (yes/no) `;
    const answer = target.unknownKey === "ask" ? (await ask?.(question))?.trim() : undefined;
    if (answer !== fingerprint && !/^y(es)?$/i.test(answer ?? "")) throw unknownKey(target, shown);
  }
  try {
    const hosts = target.option("hashknownhosts") ? hashed(name.toLowerCase(), randomBytes(20)) : name;
    record(target.knownHosts[0] ?? "/dev/null", `${hosts} ${type} ${key.toString("base64")}`);
    warn?.(`added the key of ${name} (${fingerprint}) to ${target.knownHosts[0]}`);
  } catch (error) {
    warn?.(`cannot record the key of ${name}: ${messageOf(error)}`);
  }
}

function isAbout(hosts: string, name: string): boolean {
  if (!hosts.startsWith("|1|")) return matches(name, hosts.toLowerCase().split(","));
  return hosts === hashed(name, Buffer.from(hosts.split("|")[2] ?? "", "base64"));
}

function hashed(name: string, salt: Buffer): string {
  return `|1|${salt.toString("base64")}|${createHmac("sha1", salt).update(name).digest("base64")}`;
}

function record(file: string, line: string): void {
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  appendFileSync(file, `${/[^\n]$/.test(readIfThere(file)) ? "\n" : ""}${line}\n`, { mode: 0o600 });
}
