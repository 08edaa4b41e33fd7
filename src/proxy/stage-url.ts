import { once } from "node:events";
import { createServer, type IncomingMessage, request, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import type { Config } from "../config/types.ts";
import type { HostRoot } from "../store/root.ts";
import { messageOf } from "../util/errors.ts";
import { probe, proxyTarget } from "./confirm.ts";

/** No less than nginx takes. */
const maxHeaderSize = 262_144;

/**
 * Serves a build on a loopback port of the operator's machine while `work` runs. Requests pass through the host's
 * transport and its nginx, so they need no DNS name, no open port and no place in `proxy.allow`.
 */
export async function withStageUrl<T>(
  config: Config,
  root: HostRoot,
  slot: string,
  work: (url: string) => Promise<T>,
): Promise<T> {
  const { host, endpoint } = proxyTarget(config, root);
  // The live name, which an app that checks the Host header is sure to accept. Only `switch: link` can route it.
  const { headers: own } = probe(config, root, "/", config.proxy.switch === "link" ? "live" : "stage");
  let secure = config.proxy.tls !== undefined;
  let url = "";
  const forward = async (incoming: IncomingMessage, outgoing: ServerResponse): Promise<void> => {
    const socket = await host.connect(endpoint);
    const headers = {
      ...incoming.headers,
      host: own.Host,
      "x-slots-probe": own["X-Slots-Probe"],
      "x-slots-slot": slot,
      "x-forwarded-proto": secure ? "https" : "http",
      connection: "close",
    };
    const options = {
      method: incoming.method,
      path: incoming.url,
      headers,
      maxHeaderSize,
      createConnection: () => socket,
    };
    const asked = request(options as Parameters<typeof request>[1]);
    const [answer] = (await once(incoming.pipe(asked), "response")) as [IncomingMessage];
    // A redirect to the app's own name comes back here, or it would lead to the live build.
    const target = URL.canParse(answer.headers.location ?? "") ? new URL(answer.headers.location ?? "") : undefined;
    if (target && target.hostname === own.Host) {
      secure ||= target.protocol === "https:";
      answer.headers.location = url + target.pathname + target.search;
    }
    answer.on("error", () => outgoing.destroy()).pipe(outgoing.writeHead(answer.statusCode ?? 502, answer.headers));
  };
  const server = createServer({ maxHeaderSize }, (incoming, outgoing) => {
    forward(incoming, outgoing).catch((error) => outgoing.writeHead(502).end(`${messageOf(error)}\n`));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return work(url).finally(() => server.close().closeAllConnections());
}
