import { ipVersion } from "../util/ip.ts";
import type { Report } from "./problems.ts";
import { defaultEdge } from "./schema/edge.ts";
import type { Settings } from "./schema/index.ts";
import { child, isNull, type Mapping, type Yaml } from "./tree.ts";
import type { ProxyConfig } from "./types.ts";

function isSet(tree: Yaml, section: string, key: string): boolean {
  const parent = child(tree, section);
  const value = parent && child(parent, key);
  return value !== undefined && !isNull(value);
}

/** The settings with what follows from `proxy.edge`, which `tls: auto` implies. */
export function behindEdge(settings: Settings, tree: Mapping): Settings {
  const { proxy } = settings;
  const edge = proxy.edge ?? (proxy.tls?.auto && defaultEdge());
  if (!edge) return settings;
  // A project that moves behind the edge may still name the port that the edge takes over.
  const listen = !isSet(tree, "proxy", "listen") || [edge.http, edge.https].includes(proxy.listen.port);
  // Every project has the same default, and the edge gives a name to only one of them.
  const ownStage = isSet(tree, "proxy", "live") && !isSet(tree, "proxy", "stage") && proxy.live[0] !== "live.localhost";
  const stem = proxy.live[0].replace(/^\*?\./, "").replace(/\.localhost$/, "");
  return {
    ...settings,
    proxy: {
      ...proxy,
      edge: { ...edge, leases: { ports: !isSet(tree, "ports", "base"), listen } },
      ...(ownStage && { stage: [`stage.${stem}.localhost`] }),
      ...(proxy.tls && { tls: { ...proxy.tls, listen: { host: "0.0.0.0", port: edge.https } } }),
    },
  };
}

/** The names as the edge knows them. To nginx, .example.com is both example.com and *.example.com. */
export function spelledOut(names: readonly string[]): string[] {
  return [...new Set(names.flatMap((name) => (name.startsWith(".") ? [name.slice(1), `*${name}`] : [name])))];
}

/** The names for which `tls: auto` asks the CA. No public one signs for a name under localhost. */
export function certifiedNames({ tls, live, stage, acme }: ProxyConfig): string[] {
  if (!tls?.auto) return [];
  const isLocal = (name: string): boolean => /(^|\.)localhost$/.test(name);
  return [
    ...spelledOut(live).filter((name) => acme?.directory !== undefined || !isLocal(name)),
    ...spelledOut(stage).filter((name) => !isLocal(name)),
  ].filter((name) => ipVersion(name) === 0);
}

export function checkEdge(proxy: ProxyConfig, tree: Mapping, report: Report): void {
  const { edge, tls, acme } = proxy;
  if (!edge && !tls?.auto) return;
  if (!edge && isSet(tree, "proxy", "edge")) report(["proxy", "edge"], "cannot be false, since tls: auto needs it");
  if (proxy.reload !== undefined) report(["proxy", "reload"], "is for an nginx of your own, which cannot use the edge");
  if (edge && edge.http === edge.https) report(["proxy", "edge", "https"], `port ${edge.https} is also that for http`);
  for (const side of ["live", "stage"] as const) {
    for (const name of proxy[side].filter((one) => one.endsWith("*")))
      report(["proxy", side], `${name} ends in a wildcard, which the edge cannot route; list the names`);
    const wildcard = certifiedNames(proxy).find((one) => one.startsWith("*") && spelledOut(proxy[side]).includes(one));
    if (wildcard && !acme?.dns) report(["proxy", side], `a certificate for ${wildcard} needs proxy.acme.dns`);
  }
  if (tls?.auto && !spelledOut(proxy.live).some((name) => certifiedNames(proxy).includes(name)))
    report(["proxy", "tls"], "auto needs a public name in proxy.live, such as shop.example.com");
}
