import ssh2, { type BaseAgent, type ParsedKey, type SignCallback, type SigningRequestOptions } from "ssh2";
import type { Attempt } from "./attempt.ts";
import { readIfThere } from "./config-file.ts";
import type { SshContext } from "./target.ts";

/** A public key, and the way to sign with it. `undefined` from `sign` means that it cannot be used after all. */
export interface Signer {
  label: string;
  publicKey: ParsedKey;
  sign(data: Buffer, options: SigningRequestOptions): Promise<Buffer | undefined>;
}

export interface KeyFile {
  path: string;
  publicKey: ParsedKey | undefined;
  /** Absent when the file is encrypted, or is not a private key that ssh2 can read. */
  privateKey: ParsedKey | undefined;
  encrypted: boolean;
}

/** Keys that were unlocked for one run's settings, so that a fleet asks for a passphrase once. */
const unlocked: WeakMap<object, Map<string, Promise<ParsedKey | undefined>>> = new WeakMap();

export function readKeyFile(path: string): KeyFile {
  const text = readIfThere(path);
  const parsed = ssh2.utils.parseKey(text);
  const key = usable(parsed);
  return {
    path,
    publicKey: key ?? embeddedPublicKey(text) ?? usable(ssh2.utils.parseKey(readIfThere(`${path}.pub`))),
    privateKey: key?.isPrivateKey() ? key : undefined,
    encrypted: parsed instanceof Error && /passphrase/i.test(parsed.message),
  };
}

export function unlockKey(file: KeyFile, context: SshContext, attempt: Attempt): Promise<ParsedKey | undefined> {
  const owner = context.prompt ?? context.ssh;
  const keys = unlocked.get(owner) ?? new Map<string, Promise<ParsedKey | undefined>>();
  const key = keys.get(file.path) ?? decrypt(file.path, attempt);
  unlocked.set(owner, keys.set(file.path, key));
  return attempt.offTheClock(key);
}

export async function agentSigners(socket: string | undefined): Promise<Signer[]> {
  if (!socket) return [];
  const agent = ssh2.createAgent(socket);
  const keys = await new Promise<ParsedKey[]>((resolve) => {
    agent.getIdentities((_error, found) => resolve((found ?? []) as ParsedKey[]));
  });
  return keys.map((publicKey) => ({
    label: `the agent's key ${publicKey.comment}`,
    publicKey,
    sign: (data, options) =>
      new Promise((resolve) => agent.sign(publicKey, data, options, (_error, signature) => resolve(signature))),
  }));
}

/** ssh2 asks an agent to sign only after the server has accepted the key, which is when a passphrase is worth asking. */
export function asAgent(signer: Signer): BaseAgent<ParsedKey> {
  return new (class extends ssh2.BaseAgent<ParsedKey> {
    getIdentities(done: (error: undefined, keys: ParsedKey[]) => void): void {
      done(undefined, [signer.publicKey]);
    }

    sign(_key: ParsedKey, data: Buffer, options: SigningRequestOptions | SignCallback, done?: SignCallback): void {
      signer
        .sign(data, options as SigningRequestOptions)
        .then((signature) => done?.(signature ? null : new Error("cannot sign"), signature), done);
    }
  })();
}

async function decrypt(path: string, attempt: Attempt): Promise<ParsedKey | undefined> {
  const open = (passphrase: string | undefined): ParsedKey | undefined =>
    passphrase ? usable(ssh2.utils.parseKey(readIfThere(path), passphrase)) : undefined;
  let key = open(process.env.SLOTS_SSH_PASSPHRASE);
  for (let tries = 0; !key && tries < 3; tries++) {
    const passphrase = await attempt.ask?.(`Passphrase for ${path}: `, true);
    if (!passphrase) break;
    key = open(passphrase);
  }
  return key;
}

/** OpenSSH's format keeps the public key in the clear, after the cipher, the KDF, its options and a count. */
function embeddedPublicKey(text: string): ParsedKey | undefined {
  const data = Buffer.from(/BEGIN OPENSSH PRIVATE KEY-+([^-]+)/.exec(text)?.[1] ?? "", "base64");
  try {
    let offset = "openssh-key-v1\0".length;
    for (let field = 0; field < 3; field++) offset += 4 + data.readUInt32BE(offset);
    return usable(ssh2.utils.parseKey(data.subarray(offset + 8, offset + 8 + data.readUInt32BE(offset + 4))));
  } catch {
    return undefined;
  }
}

function usable(parsed: ParsedKey | Error): ParsedKey | undefined {
  return parsed instanceof Error ? undefined : parsed;
}
