import { confText, renderConf } from "../config/conf.ts";
import type { Config } from "../config/types.ts";
import type { Build } from "../model/build.ts";
import { slotName, slotPort } from "../model/slot.ts";
import { hostAndPort } from "../process/ports.ts";
import type { Fleet } from "../store/fleet.ts";
import { mediaFolder } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { digest } from "../util/digest.ts";
import { browserValues, requireSupport, trustedAddresses } from "./browser.ts";
import { ownDirectives } from "./directives.ts";
import { nginxFacts } from "./facts.ts";
import { listenOf, ownTls, portsOf } from "./ports.ts";
import { type ProxySettings, recordOf, settingsOf } from "./settings.ts";
import { publicMedia, uploadsAmongStatic } from "./uploads.ts";
import { PAGE_HEADERS, viewFiles } from "./workers-view.ts";

export type Side = "live" | "stage";
export const SIDES: readonly Side[] = ["live", "stage"];

/** What nginx.conf is made from. Its `version` is known without rendering, which most commands can then skip. */
export interface ProxyPlan {
  version: string;
  listen: Config["proxy"]["listen"];
  render(): Promise<string>;
  settings(): ProxySettings;
}

/** The app hosts that may get traffic: those that hold the live build. */
export function servingAddresses(fleet: Fleet): string[] {
  const stale = fleet.differing("live");
  return fleet.apps.filter((root) => !stale.includes(root)).map((root) => root.config.address);
}

export function routeOf({ name, port }: { name: string; port: number }): string {
  return `${name}-${port}`;
}

export function planProxy(
  config: Config,
  fleet: Fleet,
  root: HostRoot,
  addresses = servingAddresses(fleet),
): ProxyPlan {
  const { proxy } = config;
  const files = ownTls(proxy);
  const linked = proxy.switch === "link";
  // With one app host nginx can reach any port without a declared upstream, and so without a reload.
  const address = addresses.length === 1 && /^[\d.]+$/.test(addresses[0] ?? "") ? addresses[0] : undefined;
  const media = publicMedia(config);
  // As part of the pattern, this holds for a user's own template too.
  const notPrivate = (media ? [] : uploadsAmongStatic(config)).map((url) => `(?!${nginxPattern(url)})`).join("");
  const values = {
    project: config.name,
    token: root.state.token ?? "",
    linked,
    address: address ?? "",
    upstreams: declaredSlots(portsOf({ config, fleet }), address ? [] : [...fleet.state.builds.values()]).map(
      (slot) => ({
        slot: slot.name,
        port: slot.port,
        route: routeOf(slot),
        servers: serversOf(addresses, slot.port),
      }),
    ),
    sides: SIDES.map((name) => ({
      name,
      names: proxy[name],
      upstream: upstreamName(config, name),
      linked: !linked && root.state[name] !== undefined,
    })),
    listen: hostAndPort(listenOf({ config, fleet })),
    ...(proxy.edge && { edge: true }),
    tls: proxy.tls && {
      ...(files && { certificate: nginxPath(files.certificate), key: nginxPath(files.key) }),
      listen: hostAndPort(proxy.tls.listen),
      suffix: proxy.tls.listen.port === 443 ? "" : `:${proxy.tls.listen.port}`,
    },
    allow: proxy.allow,
    view: proxy.workers_view && { headers: PAGE_HEADERS, files: digest(viewFiles(config, root)) },
    trusted: trustedAddresses(proxy),
    max_body: proxy.max_body,
    timeout: proxy.timeout,
    drain: config.drain,
    directives: proxy.directives,
    own: ownDirectives(proxy),
    ...browserValues(config, [...fleet.state.builds.values()]),
    static: config.static && { pattern: notPrivate + nginxPattern(config.static.url) },
    media: media && {
      pattern: nginxPattern(media.url),
      folder: nginxString(mediaFolder(config)),
      folder_pattern: nginxPattern(mediaFolder(config)),
    },
  };
  const template = confText(config, "nginx.conf.j2");
  const version = digest([values, config.app.user, template, confText(config, "mime.types")]);
  const settings = (): ProxySettings => settingsOf(config, addresses, mediaFolder(config));
  const render = async (): Promise<string> => {
    requireSupport(config, template);
    const machine = /\bmachine\./.test(template) && (await nginxFacts(config, root, listenOf({ config, fleet })));
    return (await renderConf(config, "nginx.conf.j2", { ...values, machine, version })) + recordOf(settings());
  };
  return { version, listen: listenOf({ config, fleet }), render, settings };
}

/** `live.conf` or `stage.conf` of a build. */
export function renderUpstream(config: Config, build: Build, side: Side, addresses: string[]): Promise<string> {
  const values = {
    slot: build.name,
    side,
    name: upstreamName(config, side),
    servers: serversOf(addresses, build.port),
  };
  return renderConf(config, "upstream.conf.j2", values);
}

/** a to z are declared beforehand, so that a new build needs no reload. */
function declaredSlots(ports: Config["ports"], builds: Build[]): { name: string; port: number }[] {
  const letters = Array.from({ length: 26 }, (_, index) => slotName(index));
  const usual = letters.map((name) => ({ name, port: slotPort(name, ports) })).filter(({ port }) => port < 65_536);
  return [...new Map([...usual, ...builds].map((slot) => [routeOf(slot), slot])).values()];
}

/** A host that fails is avoided for a while, but stands by as a backup, so that nginx never runs out of hosts. */
function serversOf(addresses: string[], port: number): string[] {
  const servers = addresses.map((host) => hostAndPort({ host, port }));
  if (servers.length < 2) return [servers[0] ?? "127.0.0.1:1 down"];
  return [...servers.map((at) => `${at} fail_timeout=5s`), ...servers.map((at) => `${at} backup max_fails=0`)];
}

function upstreamName(config: Config, side: Side): string {
  return `${config.name.replace(/\W/g, "_")}_${side}`;
}

function nginxString(text: string): string {
  return `"${text.replace(/["\\]/g, "\\$&")}"`;
}

/** nginx reads a certificate's relative path from the folder of its configuration, two below the root. */
function nginxPath(path: string): string {
  return nginxString(path.startsWith("/") ? path : `../../${path}`);
}

function nginxPattern(text: string): string {
  const literal = (byte: number): string => `\\x${byte.toString(16).padStart(2, "0")}`;
  return text.replace(/[^\w/-]/gu, (character) => [...Buffer.from(character)].map(literal).join(""));
}
