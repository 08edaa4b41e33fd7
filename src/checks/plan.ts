import { sh } from "../host/quote.ts";
import type { Checks } from "../model/ledger.ts";
import { slotAddress } from "../process/ports.ts";
import { PLANS } from "../store/paths.ts";
import { type Instance, put } from "../store/root.ts";
import { askAsProxy } from "./health.ts";
import { checksKey } from "./verdict.ts";

/** What an earlier warm-up of the build has found out. */
export interface Findings {
  /** Why its workers could not be proven warm. */
  unproven?: string | undefined;
  /** How many were warmed all the same. */
  reached?: number | undefined;
}

const REQUEST_TIMEOUT = 30_000;

export function requestTimeoutOf({ timeout }: Checks["warmup"]): number {
  return Math.min(REQUEST_TIMEOUT, timeout);
}

/** How many requests are compared with as many before them, to see whether latency has settled. */
export function windowOf({ concurrency, requests }: Checks["warmup"]): number {
  return Math.max(requests, 2 * concurrency);
}

/** A warm-up, as conf/host/wsgi/warm_plan.py reads it. Without findings it is a trial, which the build has yet to pass. */
export function planText({ config, root, build }: Instance, { health, warmup }: Checks, findings?: Findings): string {
  const { Host: host, "X-Forwarded-Proto": scheme, ...headers } = askAsProxy(config.proxy, "/").headers;
  const { host: address, port } = slotAddress(root, build);
  const values = {
    key: checksKey(warmup),
    trial: findings === undefined,
    holds: config.hosts.filter(({ roles }) => roles.includes("app")).length === 1,
    address,
    port,
    scheme,
    host,
    name: config.proxy.live,
    header: Object.entries(headers).map(([name, value]) => `${name}: ${value}`),
    health: health.path,
    path: warmup.paths,
    requests: warmup.requests,
    concurrency: warmup.concurrency,
    window: windowOf(warmup),
    timeout: warmup.timeout / 1000,
    request_timeout: requestTimeoutOf(warmup) / 1000,
    start_timeout: health.timeout / 1000,
    // Visitors must not wait, at each start, for a process that was never going to serve.
    workers: warmup.workers ?? (findings?.unproven ? (findings.reached ?? 0) : 0),
    assumed: build.app.workers.max,
    doubt: findings?.unproven ?? [],
    end: "",
  };
  const lines = Object.entries(values).flatMap(([key, value]) => [value].flat().map((one) => `${key} ${one}\n`));
  return lines.join("");
}

/**
 * A script for a build that is about to be started. With `checks`, its workers warm themselves as they load the app,
 * if they can. A full disk only costs that.
 */
export function beginPlan(at: Instance, checks: Checks | undefined): string {
  const file = `${PLANS}/${at.build.name}`;
  if (!checks) return sh`rm -f ${file}\n`;
  return sh`{ [ -d ${PLANS} ] || mkdir ${PLANS}; printf %s ${planText(at, checks)} >${file}; } 2>/dev/null || rm -f ${file}\n`;
}

/** A script that keeps a warm-up that the build has passed, for each of its later starts. */
export function keepPlan(at: Instance, checks: Checks, findings: Findings): string {
  return sh`[ -d ${PLANS} ] || mkdir ${PLANS}\n` + put(`${PLANS}/${at.build.name}`, planText(at, checks, findings));
}
