import { kindOf } from "../apps/index.ts";
import { fileExtensions } from "../apps/static/lookup.ts";
import type { Config } from "../config/types.ts";
import type { Build } from "../model/build.ts";
import { UsageError } from "../util/errors.ts";
import { HASHED, PAGE_PARTS } from "./hashed.ts";

export interface BrowserValues {
  /** Set while any build is a static site, or the next will be. Other projects are spared its look-up. */
  site: { extensions: string; parts: string } | undefined;
  hashed: readonly string[];
  canonical: { name: string; others: string[] } | undefined;
  password: boolean;
}

/** The values of nginx.conf.j2 for static sites, caching, the canonical name and the stage's password. */
export function browserValues({ app, proxy }: Config, builds: Build[]): BrowserValues {
  const hasSite = app.static !== undefined || builds.some((build) => kindOf(build).statusOf);
  const { canonical } = proxy;
  // A map refuses .example.com beside example.com, so each is spelled out once.
  const names = new Set(proxy.live.flatMap((name) => (name.startsWith(".") ? [name.slice(1), `*${name}`] : name)));
  return {
    site: hasSite ? { extensions: fileExtensions(), parts: PAGE_PARTS } : undefined,
    hashed: HASHED,
    canonical: canonical ? { name: canonical, others: [...names].filter((name) => name !== canonical) } : undefined,
    password: proxy.stage_password !== undefined,
  };
}

/** A user's own template from before a key existed would ignore it without a word. */
export function requireSupport({ app, proxy }: Config, template: string): void {
  const keys = [
    ["app.static", app.static, "site"],
    ["proxy.canonical", proxy.canonical, "canonical"],
    ["proxy.stage_password", proxy.stage_password, "password"],
  ] as const;
  for (const [key, value, variable] of keys) {
    if (value === undefined || new RegExp(`\\{%[^%]*\\b${variable}\\b`).test(template)) continue;
    throw new UsageError(`your own nginx.conf.j2 has no part for ${key}`, {
      remedy: "Start again from the nginx.conf.j2 in the package's conf folder, or use proxy.directives instead.",
    });
  }
}

/** A proxy on this host that dials localhost may arrive over IPv6. Taken for a client, it would let anyone see the stage. */
export function trustedAddresses({ trusted, edge }: Config["proxy"]): string[] {
  const trustsLoopback = trusted.some((network) => /^127\.0\.0\.(1(\/|$)|0\/(?!32))/.test(network));
  const needsTwin = trustsLoopback && !edge && !trusted.some((network) => /^::1(\/128)?$/.test(network));
  return needsTwin ? [...trusted, "::1"] : trusted;
}
