import { existsSync } from "node:fs";
import type { Config } from "../config/types.ts";
import { type Problem, problem } from "../model/problem.ts";
import { proxyOf } from "../proxy/index.ts";

/** Whether the settings leave no way for a request to reach the app as https. */
export function lacksHttps(config: Config): boolean {
  const { proxy, conf } = config;
  const byHand = /\bssl\b|forwarded-proto|\binclude\b/i.test(proxy.directives.http + proxy.directives.server);
  const ownTemplate = conf !== undefined && existsSync(`${conf}/nginx.conf.j2`);
  return !proxy.tls && proxy.trusted.length === 0 && proxyOf(config).managed && !byHand && !ownTemplate;
}

/** slots' own requests may claim to be https, so they pass where the public is sent to a closed port or in a circle. */
export function httpsProblem(host: string, slot: string, path: string): Problem {
  const message = `build ${slot} redirects ${path} to https, but nothing serves https, and nginx tells it that every request is http`;
  const remedy = "Set proxy.tls, or list what ends TLS in front of nginx under proxy.trusted. Then: slots nginx-reload";
  return problem("error", "no-https", host, message, remedy);
}
