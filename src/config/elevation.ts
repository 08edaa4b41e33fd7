import type { Elevation } from "../host/elevate.ts";
import type { Config, HostConfig } from "./types.ts";

/** A host that only proxies starts nothing as `app.user`, and so needs no sudo. */
export function elevationOf({ app }: Config, { root, roles }: HostConfig): Elevation | undefined {
  const runsApp = roles.includes("app") || roles.includes("builder");
  return app.user !== undefined && runsApp ? { root, appUser: app.user } : undefined;
}
