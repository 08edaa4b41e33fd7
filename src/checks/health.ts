import type { ProxyConfig } from "../config/types.ts";
import { matches } from "../util/server-names.ts";
import { refusalOf } from "./refusal.ts";
import { type Answer, type Ask, describe, isSuccess } from "./request.ts";

export type Health =
  /** `ask` is the request that got the 2xx, at the end of any redirects. */
  | { passed: true; ask: Ask }
  /** `hopeless` says that asking again will not help. `answer` is the one that failed, unless it was a redirect. */
  | { passed: false; reason: string; hopeless?: boolean; answer?: Answer };

const MOST_REDIRECTS = 10;

/** A name that nginx would match to this list. */
export function nameOf(names: readonly [string, ...string[]]): string {
  return names.find((name) => !/^\.|\*/.test(name)) ?? names[0].replace(/^\*?\./, "www.").replace(/\*$/, "com");
}

/** A request as the proxy would hand it to the app. */
export function askAsProxy(proxy: ProxyConfig, path: string, url?: URL): Ask {
  const headers = {
    Host: url?.host ?? nameOf(proxy.live),
    "X-Forwarded-Proto": url?.protocol.slice(0, -1) ?? (proxy.tls ? "https" : "http"),
    "X-Forwarded-For": "127.0.0.1",
    "X-Real-IP": "127.0.0.1",
    "User-Agent": "slots",
    Accept: "*/*",
  };
  return { path, headers };
}

/** Passes on 2xx. Follows redirects while they stay on the app, so that a redirect alone proves nothing. */
export async function checkPath(
  proxy: ProxyConfig,
  path: string,
  send: (ask: Ask) => Promise<Answer>,
): Promise<Health> {
  const visited = new Set<string>();
  for (let ask = askAsProxy(proxy, path); ; ) {
    const here = `${ask.headers["X-Forwarded-Proto"]}://${ask.headers.Host}${ask.path}`;
    if (visited.has(here) || visited.size > MOST_REDIRECTS) {
      return { passed: false, hopeless: true, reason: `GET ${path} only redirects, again and again, to ${here}` };
    }
    visited.add(here);
    const answer = await send(ask);
    if (isSuccess(answer)) return { passed: true, ask };
    const location = answer.status && answer.status >= 300 && answer.status < 400 ? answer.headers.location : undefined;
    if (location === undefined) {
      const cause = refusalOf(answer, "health")?.cause ?? hostHint(ask, answer);
      return { passed: false, reason: describe(ask, answer) + cause, answer };
    }
    const url = URL.canParse(location, here) ? new URL(location, here) : undefined;
    if (!url || !/^https?:$/.test(url.protocol) || !proxy.live.some((name) => matches(name, url.hostname))) {
      return { passed: false, hopeless: true, reason: `GET ${ask.path} redirects away from the app, to ${location}` };
    }
    ask = askAsProxy(proxy, url.pathname + url.search, url);
  }
}

/** An app that checks the Host header seldom logs that it did. */
function hostHint({ headers }: Ask, { status }: Answer): string {
  return status === 400 || status === 421
    ? ` for the host ${headers.Host}; does the app allow it (ALLOWED_HOSTS)?`
    : "";
}
