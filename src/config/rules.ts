import { checkEdge } from "./edge.ts";
import type { KeyPath, Report } from "./problems.ts";
import { KIND_KEYS } from "./schema/app.ts";
import { checkDatabases } from "./schema/databases.ts";
import type { Settings } from "./schema/index.ts";
import { child, isNull, type Mapping } from "./tree.ts";
import type { ProxyConfig } from "./types.ts";
import { checkWeb } from "./web.ts";

const APP_KINDS = Object.values<string>(KIND_KEYS);
const LETTERS = 26;

/** The rules that span several keys. `settings` holds only the top-level keys that are valid by themselves. */
export function checkRules(settings: Partial<Settings>, tree: Mapping, report: Report): void {
  checkAppKind(tree, report);
  if (settings.proxy) checkNames(settings.proxy, report);
  if (settings.proxy) checkEdge(settings.proxy, tree, report);
  checkPorts(settings, report);
  checkUrls(settings, report);
  checkShared(settings, report);
  checkDatabases(settings, report);
  checkTemplates(settings, report);
  checkUwsgi(settings, report);
  checkWeb(settings, report);
}

function checkAppKind(tree: Mapping, report: Report): void {
  const app = child(tree, "app");
  if (app?.kind !== "map") return;
  const kinds = [...app.entries].filter(([key, value]) => APP_KINDS.includes(key) && !isNull(value));
  const [first, second] = kinds.map(([key]) => key);
  if (!first) report(["app"], `needs one of ${APP_KINDS.slice(0, -1).join(", ")} and ${APP_KINDS.at(-1)}`);
  for (const key of ["timeout", "max_memory"]) {
    const value = child(app, key);
    if (first && first !== "wsgi" && value && !isNull(value)) report(["app", key], "is only for app.wsgi");
  }
  if (second) report(["app", second], `cannot stand beside app.${first}. A target drops that with "${first}: null".`);
}

function checkNames({ live, stage }: ProxyConfig, report: Report): void {
  // To nginx, .example.com is both example.com and *.example.com.
  const spelled = (name: string): string[] => (name.startsWith(".") ? [name.slice(1), `*${name}`] : [name]);
  const liveNames = new Set(live.flatMap(spelled));
  for (const name of stage.flatMap(spelled)) {
    if (liveNames.has(name)) report(["proxy", "stage"], `${name} is also a live name; the stage needs its own`);
  }
}

function checkPorts({ ports, proxy }: Partial<Settings>, report: Report): void {
  if (!ports) return;
  const last = ports.base + ports.step * (LETTERS - 1);
  if (last > 65535) report(["ports"], `slot z would get port ${last}; the highest is 65535`);
  const check = (path: KeyPath, port: number): void => {
    const index = (port - ports.base) / ports.step;
    if (!Number.isInteger(index) || index < 0 || index >= LETTERS) return;
    report(path, `port ${port} belongs to slot ${String.fromCharCode(97 + index)}; change it or ports.base`);
  };
  if (proxy) check(["proxy", "listen"], proxy.listen.port);
  if (!proxy?.tls || proxy.tls.auto || proxy.edge) return;
  check(["proxy", "tls", "listen"], proxy.tls.listen.port);
  if (proxy.tls.listen.port === proxy.listen.port) {
    report(["proxy", "listen"], `port ${proxy.listen.port} is also that of proxy.tls.listen; this one takes http`);
  }
}

function checkUrls(settings: Partial<Settings>, report: Report): void {
  const { media, proxy } = settings;
  if (media && media.url === settings.static?.url) report(["media", "url"], `${media.url} is also static.url`);
  for (const key of ["static", "media"] as const) {
    if (proxy?.workers_view && settings[key]?.url === "/uwsgi/") report([key, "url"], "/uwsgi/ is the workers' view");
  }
}

function checkShared({ shared = [] }: Partial<Settings>, report: Report): void {
  const names = shared.map((path) => path.replace(/\/$/, ""));
  const firstAt = new Map(names.map((name, index) => [name, index] as const).reverse());
  for (const [index, name] of names.entries()) {
    const parents = [...name.matchAll(/\//g)].map((slash) => name.slice(0, slash.index));
    const parent = parents.find((folder) => firstAt.has(folder));
    if (parent) report(["shared", index], `${name} is inside ${parent}/, which is shared already`);
    else if (firstAt.get(name) !== index) report(["shared", index], `${name} is listed twice`);
  }
}

function checkTemplates({ templates = [], shared = [], media }: Partial<Settings>, report: Report): void {
  const lasting = [...shared, media?.from ?? []].flat().map((path) => path.replace(/\/?$/, "/"));
  for (const [index, { to, reload }] of templates.entries()) {
    if (to.startsWith("/")) continue;
    if (reload) report(["templates", index, "reload"], "is only for a file on the host, whose `to` is absolute");
    if (lasting.some((path) => `${to}/`.startsWith(path))) {
      report(["templates", index, "to"], `${to} is shared with the live build; give an absolute path, or unshare it`);
    }
  }
}

/** uWSGI has no way to escape these. Only a log format may hold %(name), which names its fields. */
function checkUwsgi({ app }: Partial<Settings>, report: Report): void {
  for (const [name, values] of Object.entries(app?.uwsgi ?? {})) {
    const found = (/^log-?format$/.test(name) ? /[$@]\(/ : /[$@%]\(/).exec(values.join("\n"));
    if (found) report(["app", "uwsgi", name], `uWSGI would expand ${found[0]}…); write the value itself`);
  }
}
