import { configuredKind } from "../apps/index.ts";
import type { Config } from "../config/types.ts";
import { sh } from "../host/quote.ts";
import { RESCAN } from "../process/services.ts";
import { BIN, PROXY, SOCKETS, VASSALS } from "../store/paths.ts";
import { type HostRoot, put } from "../store/root.ts";
import { digest } from "../util/digest.ts";
import { hostProgram, packageText } from "../util/package.ts";

/** For the dashboard and the workers' view alike: nothing comes from another site, and no other site may use them. */
export const PAGE_HEADERS: Readonly<Record<string, string>> = {
  "Content-Security-Policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  "Cross-Origin-Resource-Policy": "same-origin",
  "X-Content-Type-Options": "nosniff",
  "Referrer-Policy": "no-referrer",
  "Cache-Control": "no-store",
};

const PAGES = `${PROXY}/view`;
const READER = `${BIN}/workers_view.py`;
const VASSAL = `${VASSALS}/workers-view`;
const VIEW_SOCKETS = `${SOCKETS}/_view`;

/** A file that scripts/build.mjs made from src/dashboard/page. */
export function pageFile(name: string): string {
  return packageText("dist/page", name);
}

/**
 * The files of the view at /uwsgi/, by their path in the root; none while it is off. nginx serves the page. It cannot
 * read a stats socket, which speaks no HTTP, so where there are workers a small vassal reads them for it.
 */
export function viewFiles(config: Config, root: HostRoot): Record<string, string> {
  if (!config.proxy.workers_view) return {};
  const pages = ["workers.html", "workers.js", "style.css", "icon.svg"].map((name) => [
    `${PAGES}/${name}`,
    pageFile(name),
  ]);
  if (!root.has("app") || !configuredKind(config).pooled) return Object.fromEntries(pages);
  // It runs as nginx's workers do, who must reach its socket. A reload cannot change that, so another user makes
  // another vassal.
  const user = root.login.uid === 0 && config.app.user ? `uid = ${config.app.user}\n` : "";
  return {
    ...Object.fromEntries(pages),
    [READER]: hostProgram("wsgi/workers_view.py"),
    [`${VASSAL}-${digest(user)}.ini`]: packageText("conf/workers-view.ini") + user,
  };
}

/** Puts the view in place, or takes it away. */
export async function installView(config: Config, root: HostRoot): Promise<void> {
  const files = viewFiles(config, root);
  const vassal = Object.keys(files).find((path) => path.startsWith(VASSAL)) ?? "";
  const owner = root.login.uid === 0 ? sh`chown ${config.app.user ?? "root"} ${VIEW_SOCKETS}\n` : "";
  await root.write(
    sh`for ini in ${VASSAL}-*.ini; do [ "$ini" = ${vassal} ] || rm -f "$ini"; done\n` +
      (vassal ? sh`mkdir -p -m 700 ${VIEW_SOCKETS}\n` + owner : sh`rm -f ${READER}\n`) +
      (config.proxy.workers_view ? sh`mkdir -p ${PAGES}\n` : sh`rm -rf ${PAGES}\n`) +
      Object.entries(files)
        .map(([path, text]) => put(path, text))
        .join("") +
      RESCAN,
  );
}
