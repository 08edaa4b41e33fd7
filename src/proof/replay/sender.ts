import { setTimeout as delay } from "node:timers/promises";
import { slotTarget } from "../../checks/gate.ts";
import { nameOf } from "../../checks/health.ts";
import { get, type Target } from "../../checks/request.ts";
import type { Context } from "../../engine/context.ts";
import { instanceOf } from "../../engine/step.ts";
import { ignore } from "../../host/timing.ts";
import { type Build, newId } from "../../model/build.ts";
import { probe, proxyTarget } from "../../proxy/confirm.ts";
import { ACCESS_LOG, logSize } from "../../store/logs.ts";
import type { HostRoot } from "../../store/root.ts";
import { LOG_DELAY, readProbeTimes } from "../../traffic/visits.ts";
import { matches } from "../../util/server-names.ts";
import { throwIfCancelled, waitFor } from "../../util/wait.ts";
import type { Page } from "../judge/draw.ts";
import type { Reply } from "../judge/trial.ts";

export type Request = Pick<Page, "name" | "method" | "url">;

export interface Answered {
  reply: Reply;
  /** The body, if it is HTML. */
  html: string;
  /** The URL in full. */
  address: string;
}

/** No more of a body is read than this. */
const MOST_BYTES = 262_144;

/** Replays requests to one build: one at a time, no faster than `rate`, and no more than `limit`. */
export class Sender {
  /** How many more it may send. */
  left: number;
  secure: boolean;
  readonly #ctx: Context;
  readonly #proxy: HostRoot;
  readonly #build: Build;
  readonly #gap: number;
  /** By `User-Agent`: replies whose time is still the one that was measured here, over the operator's link. */
  readonly #untimed: Map<string, Reply> = new Map();
  #next: number = 0;
  #offset: number | undefined;

  constructor(ctx: Context, proxy: HostRoot, build: Build, { limit, rate }: { limit: number; rate: number }) {
    this.left = limit;
    this.secure = Boolean(ctx.config.proxy.tls);
    this.#ctx = ctx;
    this.#proxy = proxy;
    this.#build = build;
    this.#gap = 1000 / rate;
  }

  async send({ name, method, url }: Request): Promise<Answered> {
    const { config, signal, proxy } = this.#ctx;
    if (this.left-- <= 0) throw new RangeError("replay has used up its limit");
    this.#offset ??= await logSize(this.#proxy, ACCESS_LOG);
    while (performance.now() < this.#next && !signal?.aborted)
      await delay(this.#next - performance.now() + 1, undefined, { signal }).catch(ignore);
    throwIfCancelled(signal);
    // Anyone can put any name in the log.
    const host = config.proxy.live.some((live) => matches(live, name)) ? name : nameOf(config.proxy.live);
    const [scheme, agent] = [this.secure ? "https" : "http", `slots-replay/${newId()}`];
    const { target, headers: routing } = this.#route();
    const headers = {
      ...routing,
      Host: host,
      "User-Agent": agent,
      "X-Slots-Replay": "1",
      "X-Forwarded-Proto": scheme,
      Accept: "text/html,*/*;q=0.8",
    };
    const [began, patience] = [performance.now(), 2 * config.watch.max_wait];
    this.#next = began + this.#gap;
    const answer = await get(target, { method, path: url, headers, most: MOST_BYTES }, patience, signal);
    throwIfCancelled(signal);
    const [ms, address] = [performance.now() - began, `${scheme}://${host}${url}`];
    if (answer.status === undefined)
      return { reply: { status: 0, fault: answer.fault, hung: ms >= patience - 10, ms, size: 0 }, html: "", address };
    const { status, body, headers: said } = answer;
    const location = status >= 300 && status < 400 ? said.location?.replace(`${scheme}://${host}/`, "/") : undefined;
    const reply = { status, ms, size: body.length, location };
    if (proxy.followsLinks) this.#untimed.set(agent, reply);
    return { reply, html: /^text\/html/i.test(said["content-type"] ?? "") ? body : "", address };
  }

  /** Gives the replies so far the times that nginx logged, which leave the operator's link out. */
  async correctTimes(): Promise<void> {
    const correct = async (): Promise<boolean> => {
      for (const [agent, ms] of await readProbeTimes(this.#proxy, this.#offset ?? 0)) {
        Object.assign(this.#untimed.get(agent) ?? {}, { ms });
        this.#untimed.delete(agent);
      }
      return this.#untimed.size === 0;
    };
    if (this.#untimed.size > 0) await waitFor(correct, { timeout: 4 * LOG_DELAY, signal: this.#ctx.signal });
    this.#untimed.clear();
    this.#offset = undefined;
  }

  /** nginx spreads the requests over the app hosts, and serves the build's files. One that reloads cannot be asked to. */
  #route(): { target: Target; headers: Record<string, string> } {
    const { config, fleet, proxy } = this.#ctx;
    if (proxy.followsLinks) {
      const headers = { ...probe(config, this.#proxy, "/").headers, "X-Slots-Slot": this.#build.name };
      return { target: proxyTarget(config, this.#proxy), headers };
    }
    const root = fleet.apps[this.left % fleet.apps.length] ?? this.#proxy;
    const headers = { "X-Forwarded-For": "127.0.0.1", "X-Real-IP": "127.0.0.1" };
    return { target: slotTarget(instanceOf(this.#ctx, root, this.#build)), headers };
  }
}
