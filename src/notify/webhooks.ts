import { isWebhook } from "../config/schema/notify.ts";
import { resolveVars } from "../config/secrets.ts";
import type { Config, SecretRef } from "../config/types.ts";
import type { Context } from "../engine/context.ts";
import { sh } from "../host/quote.ts";
import { BIN, STATE } from "../store/paths.ts";
import { type HostRoot, put } from "../store/root.ts";
import { messageOf, UsageError } from "../util/errors.ts";
import { hostProgram } from "../util/package.ts";
import { Secret } from "../util/secret.ts";
import { postFor } from "./payload.ts";

const FOLDER = `${STATE}/notify`;

interface Webhooks {
  urls: string[];
  /** Why some are missing. */
  faults: string[];
}

/** A `!command` may ask for a passphrase, so it runs once. */
const resolved: WeakMap<Config, Promise<Webhooks>> = new WeakMap();

async function urlOf({ folder }: Config, entry: string | SecretRef): Promise<string> {
  if (typeof entry === "string") return entry.trim();
  const { vars } = await resolveVars({ folder, vars: { entry } });
  const url = (vars.entry as Secret).reveal().trim();
  if (!isWebhook(url)) throw new UsageError(`${entry.where}: the value is not a URL`);
  return url;
}

async function resolve({ config, report }: Context): Promise<Webhooks> {
  const found: Webhooks = { urls: [], faults: [] };
  for (const entry of config.notify) {
    await urlOf(config, entry).then(
      (url) => found.urls.push(url),
      (error) => found.faults.push(messageOf(error)),
    );
  }
  for (const url of found.urls) report.masker.add(new Secret(url));
  return found;
}

function configured(ctx: Context): Promise<Webhooks> {
  const found = resolved.get(ctx.config) ?? resolve(ctx);
  resolved.set(ctx.config, found);
  return found;
}

/** Whoever lacks the secret, as in a hurried rollback, uses the webhooks that the hosts were given. */
export async function webhooksOf(ctx: Context): Promise<string[]> {
  const { urls, faults } = await configured(ctx);
  if (faults.length === 0) return [...new Set(urls)];
  const root = ctx.fleet.members.find(({ host, state }) => !host.lost && state.format !== undefined);
  const read = await root?.call(`cat ${FOLDER}/urls`).catch(() => undefined);
  const stored = read?.stdout.split("\n").filter(isWebhook) ?? [];
  if (stored.length === 0) ctx.report.warn(`A webhook was not told: ${faults[0]}`);
  return [...new Set([...urls, ...stored])];
}

export function subjectOf({ name, target }: Config): string {
  return target === undefined ? name : `${name} (${target})`;
}

/** Gives the hosts the webhooks, for what fails while no operator is connected. conf/host/shell/notify.sh uses them. */
export async function installWebhooks(ctx: Context): Promise<void> {
  const { config, fleet, report } = ctx;
  const { urls, faults } = await configured(ctx);
  if (faults.length > 0) return report.warn(`The hosts keep the webhooks that they have: ${faults[0]}`);
  const install = async (root: HostRoot): Promise<void> => {
    const { stdout } = await root.call(installScript(config, root, [...new Set(urls)]));
    if (stdout) report.warn("Without curl, this host cannot tell a webhook. Run: slots provision", root.name);
  };
  await fleet.each(fleet.members, (root) =>
    install(root).catch((error) => report.warn(`Could not store the webhooks: ${messageOf(error)}`, root.name)),
  );
}

function installScript(config: Config, root: HostRoot, urls: string[]): string {
  const quoted = (text: string): string => `"${text.replace(/["\\]/g, "\\$&")}"`;
  const optionsFor = (webhook: string): string => {
    const { url, headers, body, seconds } = postFor(webhook, `${subjectOf(config)} on ${root.name}: =TEXT=`);
    const fields = Object.entries(headers).map(([name, value]) => `header = "${name}: ${value}"\n`);
    return `url = ${quoted(url)}\n${fields.join("")}data-raw = ${quoted(body)}\nmax-time = ${seconds}\n`;
  };
  return (
    sh`mkdir -p ${BIN} ${FOLDER}\n` +
    urls.map((url, index) => put(`${FOLDER}/${index}.curl`, optionsFor(url), "600")).join("") +
    sh`n=${urls.length}; while [ -e ${FOLDER}/$n.curl ]; do rm ${FOLDER}/$n.curl; n=$((n + 1)); done\n` +
    put(`${FOLDER}/urls`, `${urls.join("\n")}\n`, "600") +
    put(`${BIN}/notify`, hostProgram("shell/notify.sh")) +
    "command -v curl >/dev/null || echo none"
  );
}
