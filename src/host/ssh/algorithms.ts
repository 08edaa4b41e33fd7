import type { Algorithms } from "ssh2";
import { matches } from "./config-file.ts";
import { knownName } from "./errors.ts";
import { knownKeys } from "./known-hosts.ts";
import type { SshTarget } from "./target.ts";

/** AES-GCM runs in OpenSSL. ssh2's ChaCha20 needs WebAssembly or an addon, and is much slower. */
const CIPHERS = ["aes128-gcm@openssh.com", "aes256-gcm@openssh.com", "aes128-ctr", "aes192-ctr", "aes256-ctr"];
const CURVES = ["nistp256", "nistp384", "nistp521"];
const KEX = [
  "curve25519-sha256",
  "curve25519-sha256@libssh.org",
  ...CURVES.map((curve) => `ecdh-sha2-${curve}`),
  "diffie-hellman-group14-sha256",
  "diffie-hellman-group16-sha512",
];
const MACS = ["hmac-sha2-256-etm@openssh.com", "hmac-sha2-512-etm@openssh.com", "hmac-sha2-256", "hmac-sha2-512"];
const HOST_KEYS = ["ssh-ed25519", ...CURVES.map((curve) => `ecdsa-sha2-${curve}`), "rsa-sha2-512", "rsa-sha2-256"];

/** What to offer, within what ssh_config allows. `undefined` when that leaves nothing that ssh2 has. */
export function algorithmsFor(target: SshTarget): Algorithms | undefined {
  const allowed = (ours: string[], keyword: string): string[] => {
    const list = target.option(keyword) ?? "+";
    if (/^[+^]/.test(list)) return ours;
    return ours.filter((name) => matches(name, list.replace(/^-/, "").split(",")) !== list.startsWith("-"));
  };
  // The types on file go first, or a host with several keys would present one that we cannot check.
  const listed = knownKeys(target.knownHosts, knownName(target)).filter((entry) => !entry.marker);
  const onFile = (name: string): boolean => listed.some(({ type }) => type === name.replace(/^rsa-.*/, "ssh-rsa"));
  const lists = {
    cipher: allowed(CIPHERS, "ciphers"),
    kex: allowed(KEX, "kexalgorithms"),
    hmac: allowed(MACS, "macs"),
    serverHostKey: allowed([...new Set([...HOST_KEYS.filter(onFile), ...HOST_KEYS])], "hostkeyalgorithms"),
  };
  return Object.values(lists).every((list) => list.length > 0) ? (lists as Algorithms) : undefined;
}
