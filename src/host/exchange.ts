import type { Duplex } from "node:stream";
import { hostProgram } from "../util/package.ts";
import { printfFormat, sh } from "./quote.ts";
import { ignore, within } from "./timing.ts";

const MOST = 1024 * 1024;

export function socatAddress({ host, port }: { host: string; port: number }): string {
  return `TCP:${host.includes(":") ? `[${host}]` : host}:${port}`;
}

/** A script that sends `request` and prints the answer. */
export function exchangeScript(endpoint: { host: string; port: number }, request: string, timeout: number): string {
  const limit = Math.max(timeout, 1) / 1000;
  const ways = [endpoint.host, endpoint.port, socatAddress(endpoint), limit + 1, hostProgram("shell/exchange.py")];
  return hostProgram("shell/exchange.sh") + sh`exchange ${printfFormat(request)} ${limit} ${MOST} ${ways}`;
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
