import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { type Answer, type Ask, describe, get, isSuccess, type Target } from "./request.ts";

/** Requests that keep going to one path of a slot. */
export interface Load {
  /** Milliseconds of each good answer, in order. */
  readonly samples: number[];
  /** The first request that went wrong. After it, no more are sent. */
  readonly fault: string | undefined;
  /** What that request was answered, if it was sent. */
  readonly answer?: Answer;
  /** Sends no more, and returns when those under way have been answered. */
  stop(): Promise<void>;
}

export interface LoadOptions {
  concurrency: number;
  /** Milliseconds: for one request, and for the whole load at most. */
  requestTimeout: number;
  limit: number;
  signal?: AbortSignal | undefined;
}

export function loadAutocannon(): Promise<typeof import("autocannon")> {
  return import("autocannon").then((module) => module.default);
}

/**
 * autocannon makes the load, but it misses dropped connections and miscounts a server that closes each one. So it
 * drives a relay on this machine, and the relay asks the slot with node:http and keeps the score.
 */
export async function startLoad(target: Target, ask: Ask, options: LoadOptions): Promise<Load> {
  const autocannon = await loadAutocannon();
  const running = new Set<Promise<void>>();
  const load = { samples: [] as number[], fault: undefined as string | undefined };
  let stopped = false;

  const relay = async (): Promise<void> => {
    const began = performance.now();
    const answer = await get(target, ask, options.requestTimeout, options.signal);
    if (isSuccess(answer)) load.samples.push(performance.now() - began);
    else if (!load.fault) Object.assign(load, { fault: describe(ask, answer), answer });
  };
  const server = createServer((_request, response) => {
    if (stopped || load.fault) return;
    const work: Promise<void> = relay()
      .catch((error: Error) => {
        load.fault ??= error.message;
      })
      .then(() => {
        running.delete(work);
        response.end();
      });
    running.add(work);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");

  const seconds = Math.ceil((options.limit + options.requestTimeout) / 1000);
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;
  const settings = { url, connections: options.concurrency, duration: seconds, timeout: seconds, sampleInt: 20 };
  const cannon = autocannon(settings, (error: Error | null) => {
    if (error) load.fault ??= `the load could not be made: ${error.message}`;
  });
  const stop = async (): Promise<void> => {
    stopped = true;
    cannon.stop();
    await Promise.all(running);
    server.close();
    server.closeAllConnections();
  };
  return Object.assign(load, { stop });
}
