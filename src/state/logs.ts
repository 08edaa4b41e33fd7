import { sh } from "../host/quote.ts";
import { type Masker, Secret } from "../model/secret.ts";
import { parseJson } from "./root-state.ts";
import type { Site } from "./site.ts";

export function appLog(slot: string): string {
  return `logs/${slot}.log`;
}

export function buildLog(slot: string): string {
  return `logs/${slot}.build.log`;
}

export const ACCESS_LOG = "logs/nginx-access.log";

/** Where a log ends now, for `readLog` to go on from. */
export async function logSize(site: Site, file: string): Promise<number> {
  return Number((await site.call(sh`stat -c %s ${file} 2>/dev/null || echo 0`)).stdout);
}

/** The end of what a log has gained since `offset`. */
export async function readLog(site: Site, file: string, offset: number = 0): Promise<string> {
  return (await site.call(sh`tail -c +${offset + 1} ${file} 2>/dev/null | tail -c 262144`)).stdout;
}

/** Learns the secrets that the host's builds were made with, so that their logs can be masked without the key. */
export async function learnSecrets(site: Site, masker: Masker): Promise<void> {
  const { stdout } = await site.call("cat builds/[a-z]*/secrets.json 2>/dev/null || :");
  for (const value of stdout.split("\n").flatMap((line) => parseJson<string[]>(line) ?? [])) {
    masker.add(new Secret(value));
  }
}
