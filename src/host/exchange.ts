import type { Duplex } from "node:stream";
import { packageText } from "../util/package.ts";
import { printfFormat, quote, sh } from "./quote.ts";
import { ignore, within } from "./timing.ts";

const MOST = 1024 * 1024;

const BASH = `exec 3<>"/dev/tcp/$1/$2" && cat >&3 && exec head -c ${MOST} <&3`;

export function socatAddress({ host, port }: { host: string; port: number }): string {
  return `TCP:${host.includes(":") ? `[${host}]` : host}:${port}`;
}

/** A script that sends `request` and prints the answer. No tool half-closes: nginx takes that for a client that left. */
export function exchangeScript(endpoint: { host: string; port: number }, request: string, timeout: number): string {
  const limit = Math.max(timeout, 1) / 1000;
  const to = [endpoint.host, endpoint.port];
  return `has() { command -v "$1" >/dev/null; }
ask() { printf ${quote(printfFormat(request))} | BASH_ENV= timeout ${limit} "$@"; }
capped() { { code=$({ { ask "$@"; echo $? >&4; } | head -c ${MOST} >&3; } 4>&1); } 3>&1; return "$code"; }
if has bash; then ${sh`ask bash --norc -c ${BASH} bash ${to}`}
elif has python3; then ${sh`ask python3 -ISc ${packageText("conf/host/exchange.py")} ${to} ${MOST}`}
elif has socat; then ${sh`capped socat -t ${limit + 1} - ${`${socatAddress(endpoint)},shut-none`}`}
else ${sh`capped nc ${to}`}
fi`;
}

/** The same over a connection of our own. */
export async function exchangeOver(
  connecting: Promise<Duplex>,
  request: string,
  timeout: number,
): Promise<Buffer | undefined> {
  const talk = async (): Promise<Buffer> => {
    const socket = await connecting;
    const chunks: Buffer[] = [];
    let size = 0;
    socket.write(request);
    for await (const chunk of socket) {
      chunks.push(chunk);
      size += chunk.length;
      if (size >= MOST) break;
    }
    return Buffer.concat(chunks).subarray(0, MOST);
  };
  const answer = await within(timeout, talk().catch(ignore));
  connecting.then((socket) => socket.destroy(), ignore);
  return answer;
}
