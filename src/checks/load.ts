import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { createServer, type Socket } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { ignore } from "../host/timing.ts";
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
 * autocannon's requests reach the slot byte for byte, through a tunnel over the host's transport. node:http reads the
 * answers, since autocannon passes over a dropped connection and never ends a body that has no length. Then the tunnel
 * hangs up, and autocannon sends the next request.
 */
export async function startLoad(target: Target, ask: Ask, options: LoadOptions): Promise<Load> {
  const autocannon = await loadAutocannon();
  const running = new Set<Promise<void>>();
  const load = { samples: [] as number[], fault: undefined as string | undefined };
  let stopped = false;
  const fail = (error: Error | null): void => {
    if (error) load.fault ??= error.message;
  };

  const pass = async (sender: Socket): Promise<void> => {
    const began = performance.now();
    const answer = await get(target, ask, options.requestTimeout, options.signal, sender);
    if (isSuccess(answer)) load.samples.push(performance.now() - began);
    else if (!load.fault) Object.assign(load, { fault: describe(ask, answer), answer });
  };
  const tunnel = createServer((sender) => {
    sender.on("error", ignore);
    if (stopped || load.fault) return void sender.resume();
    const work: Promise<void> = pass(sender)
      .catch(fail)
      .then(() => {
        running.delete(work);
        sender.unpipe().resume().end();
      });
    running.add(work);
  });
  // No other user may reach the slot through it. A socket's path has room for about 100 bytes.
  const folder = await mkdtemp(join(Buffer.byteLength(tmpdir()) < 70 ? tmpdir() : "/tmp", "slots-load-"));
  const socketPath = join(folder, "tunnel");
  await once(tunnel.listen({ path: socketPath, backlog: 2 * options.concurrency }), "listening");

  const seconds = Math.ceil((options.limit + options.requestTimeout) / 1000);
  const requests = [{ path: ask.path, headers: { ...ask.headers, Connection: "close" } }];
  const pace = { connections: options.concurrency, duration: seconds, timeout: seconds, sampleInt: 20 };
  const cannon = autocannon({ url: "http://slot", socketPath, requests, ...pace }, fail);
  const ended = once(cannon, "done");
  const stop = async (): Promise<void> => {
    stopped = true;
    await Promise.all(running);
    cannon.stop();
    await ended;
    tunnel.close();
    await rm(folder, { recursive: true, force: true });
  };
  return Object.assign(load, { stop });
}
