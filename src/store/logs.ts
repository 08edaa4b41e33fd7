import { sh } from "../host/quote.ts";
import { type Masker, Secret } from "../util/secret.ts";
import type { HostRoot } from "./root.ts";
import { parseJson } from "./root-state.ts";

export function appLog(slot: string): string {
  return `logs/${slot}.log`;
}

export function buildLog(slot: string): string {
  return `logs/${slot}.build.log`;
}

export const ACCESS_LOG = "logs/nginx-access.log";

const READ_AT_MOST = 262_144;

/** A stretch of a log. Its offsets count all that the log has ever held, so they outlast a rotation. */
export interface LogPiece {
  from: number;
  end: number;
  bytes: Buffer;
}

/** What a log has gained since `offset`, or the last `most` bytes of that. */
export async function readPiece(root: HostRoot, file: string, offset: number, most: number): Promise<LogPiece> {
  const { bytes } = await root.call(sh`slots_log ${file} ${offset} ${most}`);
  const header = bytes.indexOf("\n");
  const [from = 0, end = 0] = bytes.toString("latin1", 0, header).split(" ").map(Number);
  return { from, end, bytes: bytes.subarray(header + 1) };
}

/** Where a log ends now, for `readLog` to go on from. */
export async function logSize(root: HostRoot, file: string): Promise<number> {
  return (await readPiece(root, file, 0, 0)).end;
}

/** The end of what a log has gained since `offset`. */
export async function readLog(root: HostRoot, file: string, offset: number = 0): Promise<string> {
  return (await readPiece(root, file, offset, READ_AT_MOST)).bytes.toString();
}

/** Learns the secrets that the host's builds were made with, so that their logs can be masked without the key. */
export async function learnSecrets(root: HostRoot, masker: Masker): Promise<void> {
  const { stdout } = await root.call("cat builds/[a-z]*/secrets.json 2>/dev/null || :");
  for (const value of stdout.split("\n").flatMap((line) => parseJson<string[]>(line) ?? [])) {
    masker.add(new Secret(value));
  }
}

/** Masks what an app that has been stopped wrote to its log last: the app itself knows nothing of masks. */
export async function scrubLog(root: HostRoot, slot: string, masker: Masker): Promise<void> {
  const file = appLog(slot);
  const [{ stdout: text, bytes }] = await Promise.all([
    root.call(sh`tail -c ${READ_AT_MOST} ${file} 2>/dev/null || :`),
    learnSecrets(root, masker),
  ]);
  const masked = masker.mask(text);
  if (masked === text) return;
  await root.write(sh`truncate -s ${-bytes.length} ${file}; slots_append ${file} ${masked.replaceAll("\0", "")}`);
}
