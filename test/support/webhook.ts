import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { until } from "./project.ts";

/** A chat's incoming webhook on loopback. `answers` are the statuses of the next requests; 0 never answers. */
export async function startWebhook() {
  const messages: { text: string; content: string }[] = [];
  const answers: number[] = [];
  const waiting = new Set();
  const server = createServer(async (request, response) => {
    const body = JSON.parse(await text(request));
    const status = answers.shift() ?? (request.headers["content-type"] === "application/json" ? 200 : 415);
    if (status === 200) messages.push(body);
    if (status > 0) return void response.writeHead(status).end();
    waiting.add(response.on("close", () => waiting.delete(response)));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/services/T1/hook-token-5e1f?a=[1]&b="2"`,
    messages,
    answers,
    waiting,
    hears: (pattern: RegExp) => until(() => messages.find((one) => pattern.test(one.text)), `${pattern} is posted`),
    close(): void {
      server.close().closeAllConnections();
    },
  };
}
