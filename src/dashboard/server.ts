import { once } from "node:events";
import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import type { Context } from "../engine/context.ts";
import { PAGE_HEADERS, pageFile } from "../proxy/workers-view.ts";
import { FailedError, messageOf } from "../util/errors.ts";
import { Collector } from "./collector.ts";
import { renderMetrics } from "./metrics.ts";

const ADDRESS = "127.0.0.1";
/** Any port will do, since a tunnel may have another. A name that someone else's DNS can lead here will not. */
const OUR_NAMES = /^(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?$/i;
/** Milliseconds between snapshots while nothing changes, and the least between two when much does. */
const BEAT = 2000;
const GATHER = 100;
/** A page that has left this many bytes unread is cut off. It connects again when it wakes. */
const MOST_UNREAD = 4_000_000;

const FILES: Record<string, [name: string, type: string]> = {
  "/": ["dashboard.html", "text/html"],
  "/dashboard.js": ["dashboard.js", "text/javascript"],
  "/style.css": ["style.css", "text/css"],
  "/icon.svg": ["icon.svg", "image/svg+xml"],
};

/** The page, its stream of snapshots, and `/metrics`, on loopback. */
export class Dashboard {
  readonly #collector: Collector;
  readonly #server: Server = createServer((request, response) => this.#answer(request, response));
  readonly #files: Map<string, { text: string; type: string }>;
  readonly #pages: Set<ServerResponse> = new Set();
  #beat: NodeJS.Timeout | undefined;
  #soon: NodeJS.Timeout | undefined;

  constructor(ctx: Context) {
    this.#files = new Map(Object.entries(FILES).map(([path, [name, type]]) => [path, { text: pageFile(name), type }]));
    this.#collector = new Collector(ctx, () => {
      this.#soon ??= setTimeout(() => this.#publish(), GATHER);
    });
  }

  /** Starts to serve and to watch the hosts, and gives the page's address. Port 0 picks a free one. */
  async open(port: number): Promise<string> {
    try {
      await once(this.#server.listen(port, ADDRESS), "listening");
    } catch (error) {
      const taken = (error as NodeJS.ErrnoException).code === "EADDRINUSE";
      throw new FailedError(taken ? `port ${port} is taken` : `cannot listen on port ${port}: ${messageOf(error)}`, {
        remedy: "Name another with --port, or leave it out to get a free one.",
      });
    }
    this.#collector.start();
    this.#beat = setInterval(() => this.#publish(), BEAT);
    return `http://${ADDRESS}:${(this.#server.address() as AddressInfo).port}/`;
  }

  async close(): Promise<void> {
    this.#server.close();
    this.#server.closeAllConnections();
    await this.#collector.stop();
    clearInterval(this.#beat);
    clearTimeout(this.#soon);
  }

  #answer({ headers, method, url = "" }: IncomingMessage, response: ServerResponse): void {
    const send = (status: number, type: string, text: string): void => {
      response.writeHead(status, { ...headersFor(type), "Content-Length": Buffer.byteLength(text) }).end(text);
    };
    const [path = ""] = url.split("?");
    const file = this.#files.get(path);
    if (!OUR_NAMES.test(headers.host ?? "")) {
      send(403, "text/plain", `The dashboard answers only to ${ADDRESS} and localhost.\n`);
    } else if (method !== "GET" && method !== "HEAD") {
      response.setHeader("Allow", "GET, HEAD");
      send(405, "text/plain", "The dashboard is read-only.\n");
    } else if (file) {
      send(200, file.type, file.text);
    } else if (path === "/metrics") {
      send(200, "text/plain; version=0.0.4", renderMetrics(this.#collector.snapshot(), this.#collector.traffic.totals));
    } else if (path === "/events" && method === "GET") {
      response.writeHead(200, headersFor("text/event-stream")).write(`retry: 1000\n${this.#event()}`);
      this.#pages.add(response.once("close", () => this.#pages.delete(response)));
    } else {
      send(404, "text/plain", "There is no such page.\n");
    }
  }

  #publish(): void {
    clearTimeout(this.#soon);
    this.#soon = undefined;
    if (this.#pages.size === 0) return;
    const event = this.#event();
    for (const page of this.#pages) {
      if (page.writableLength > MOST_UNREAD) page.destroy();
      else page.write(event);
    }
  }

  #event(): string {
    return `data: ${JSON.stringify(this.#collector.snapshot())}\n\n`;
  }
}

function headersFor(type: string): Record<string, string> {
  return { ...PAGE_HEADERS, "Content-Type": `${type}; charset=utf-8` };
}
