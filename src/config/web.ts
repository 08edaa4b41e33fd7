import { matches } from "../util/server-names.ts";
import type { Report } from "./problems.ts";
import type { Settings } from "./schema/index.ts";
import type { Config, ProxyConfig } from "./types.ts";

/** The rules of `app.static`, `proxy.canonical` and `proxy.stage_password`. */
export function checkWeb(settings: Partial<Settings>, report: Report): void {
  const { app, proxy } = settings;
  if (app?.fallback && !app.static) report(["app", "fallback"], "is only for app.static");
  if (app?.static && settings.static) report(["static"], "cannot stand beside app.static, which serves every file");
  if (proxy?.reload !== undefined) {
    const needsOurs = "needs the nginx that slots runs, and proxy.reload names one of your own";
    if (app?.static) report(["app", "static"], needsOurs);
    for (const key of ["canonical", "stage_password"] as const) if (proxy[key]) report(["proxy", key], needsOurs);
  }
  const canonical = proxy?.canonical;
  if (canonical && (proxy.stage.includes(canonical) || !proxy.live.some((name) => matches(name, canonical)))) {
    report(["proxy", "canonical"], `${canonical} is not a live name; list it in proxy.live`);
  }
}

/** Checks carry the first live name, and no visitor reaches the app under another than the canonical one. */
export function withCanonicalFirst<Proxy extends Pick<ProxyConfig, "canonical" | "live">>(proxy: Proxy): Proxy {
  const { canonical, live } = proxy;
  if (canonical === undefined) return proxy;
  // To nginx, .example.com is example.com too, and it warns of a name that stands twice.
  const others = live.map((name) => (name === `.${canonical}` ? `*${name}` : name));
  return { ...proxy, live: [canonical, ...others.filter((name) => name !== canonical)] };
}

/** The folder in the app that nginx publishes, if one is named. */
export function publishedFolder({ app, static: files }: Pick<Config, "app" | "static">): string | undefined {
  return app.static ?? files?.from;
}
