import { confText } from "../config/conf.ts";
import type { Config } from "../config/types.ts";
import { hostAndPort } from "../process/ports.ts";
import { parseJson } from "../store/root-state.ts";
import { packageText } from "../util/package.ts";
import { MASK } from "../util/secret.ts";
import { legacySettings } from "./legacy.ts";
import { publicMedia } from "./uploads.ts";

/** What a user has chosen of nginx's configuration, by its name in slots.yaml. Each value is a list of lines. */
export type ProxySettings = Record<string, string[]>;

const RECORD = "# settings: ";

export function linesOf(text: string): string[] {
  return text.split("\n").flatMap((line) => line.trim() || []);
}

export function settingsOf(config: Config, addresses: string[], uploads: string): ProxySettings {
  const { proxy } = config;
  const one = (value: string | number | boolean | undefined): string[] => (value === undefined ? [] : [`${value}`]);
  return {
    "app hosts": addresses.toSorted(),
    "proxy.listen": [hostAndPort(proxy.listen)],
    "proxy.live": proxy.live,
    "proxy.stage": proxy.stage,
    "proxy.canonical": one(proxy.canonical),
    "proxy.stage_password": one(proxy.stage_password && "set"),
    "proxy.allow": proxy.allow,
    "proxy.trusted": proxy.trusted,
    "proxy.switch": [proxy.switch],
    "proxy.edge": one(proxy.edge?.root),
    "proxy.tls.certificate": one(proxy.tls?.auto ? "auto" : proxy.tls?.certificate),
    "proxy.tls.key": one(proxy.tls?.key),
    "proxy.tls.listen": one(proxy.tls && hostAndPort(proxy.tls.listen)),
    "proxy.max_body": [`${proxy.max_body} bytes`],
    "proxy.timeout": [`${proxy.timeout}ms`],
    "proxy.workers_view": one(proxy.workers_view),
    "proxy.directives.http": linesOf(proxy.directives.http),
    "proxy.directives.server": linesOf(proxy.directives.server),
    "static.url": one(config.static?.url),
    "media.url": one(publicMedia(config)?.url),
    "media folder": one(publicMedia(config) && uploads),
    "ports.base": one(config.ports.base),
    "ports.step": one(config.ports.step),
    drain: [`${config.drain}ms`],
    "app.user": one(config.app.user),
    "nginx.conf.j2": ownLines(config, "nginx.conf.j2"),
    "mime.types": ownLines(config, "mime.types"),
  };
}

/** How the user's own template differs from the package's. */
function ownLines(config: Config, name: string): string[] {
  const [own, usual] = [linesOf(confText(config, name)), linesOf(packageText("conf", name))];
  const lacking = usual.filter((line) => !own.includes(line) && !line.startsWith("#"));
  return [...own.filter((line) => !usual.includes(line)), ...lacking.map((line) => `without ${line}`)];
}

/** The last lines of nginx.conf. Being part of that file, they cannot disagree with it. */
export function recordOf(settings: ProxySettings): string {
  // nginx refuses a long comment, so it is spread over lines.
  const pieces = JSON.stringify(settings).match(/.{1,500}/gsu) ?? [];
  return `\n${pieces.map((piece) => `${RECORD}${piece}\n`).join("")}`;
}

/** The settings that an nginx.conf was made from. Those that cannot be known are absent. */
export function settingsIn(conf: string): ProxySettings {
  const pieces = conf.split("\n").flatMap((line) => (line.startsWith(RECORD) ? [line.slice(RECORD.length)] : []));
  return parseJson<ProxySettings>(pieces.join("")) ?? legacySettings(conf);
}

/** A line for each value that goes (-) or comes (+). */
export async function changesBetween(old: ProxySettings, next: ProxySettings): Promise<string[]> {
  const { diffArrays } = await import("diff");
  return Object.entries(next).flatMap(([key, lines]) =>
    diffArrays(old[key] ?? lines, lines).flatMap(({ added, removed, value }) =>
      added || removed ? value.map((line) => `${added ? "+" : "-"} ${key}: ${withoutSecrets(line)}`) : [],
    ),
  );
}

const VALUE = String.raw`(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|[^\s;)]+)`;
const SECRET_NAME = String.raw`[\w$-]*(?:auth|secret|token|key|pass(?:w|phrase)|cookie|credential|signature)[\w-]*`;
const SECRETS = [
  String.raw`((?:_header|_param|\bset)\s+${SECRET_NAME}\s+|${SECRET_NAME}\s*(?:!?=|!?~\*?)\s*)${VALUE}`,
  String.raw`(secure_link_(?:secret|md5)\s+|\b(?:Bearer|Basic)\s+)${VALUE}`,
  String.raw`(://[^\s:/@]+:)[^\s@/]+(?=@)`,
  // A long run of letters and digits is a token, wherever it stands.
  String.raw`()(?=[\w+=]*\d)(?=[\w+=]*[a-z])[a-z\d+=]{20,}`,
].map((pattern) => new RegExp(pattern, "gi"));

/** Directives are plain text in slots.yaml, so nothing says which parts are secret. This hides what looks so. */
function withoutSecrets(line: string): string {
  return SECRETS.reduce((rest, pattern) => rest.replace(pattern, `$1${MASK}`), line);
}
