import type { SecretRef } from "../config/types.ts";
import type { Context } from "../engine/context.ts";
import { stepOn } from "../engine/step.ts";
import { sh } from "../host/quote.ts";
import { accessTo, copyCertificate, DROP_COPY } from "../proxy/certificate-copy.ts";
import { isCurrent } from "../proxy/nginx.ts";
import { ownTls } from "../proxy/ports.ts";
import type { ProxyPlan } from "../proxy/render.ts";
import { LONGEST_PASSWORD, PASSWORD_FILE, passwordFile } from "../proxy/stage-password.ts";
import { PROXY } from "../store/paths.ts";
import { type HostRoot, put } from "../store/root.ts";
import { FailedError, UsageError } from "../util/errors.ts";
import { reveal, Secret } from "../util/secret.ts";

/** Puts in place the secrets that nginx.conf refers to. A host whose password changes is then due for a reload. */
export async function supplyProxySecrets(
  ctx: Context,
  plans: Map<HostRoot, ProxyPlan>,
  always: boolean,
): Promise<void> {
  const { stage_password: password } = ctx.config.proxy;
  if (password !== undefined) await supplyPassword(ctx, [...plans.keys()], password);
  if (ctx.options.dryRun) return;
  const loading = [...plans].filter(([root, plan]) => always || !isCurrent(root, plan)).map(([root]) => root);
  await ctx.fleet.each(loading, async (root) => {
    if (password === undefined) await root.write(sh`rm -f ${PASSWORD_FILE}`);
    await supplyCertificate(ctx, root, always);
  });
}

async function supplyPassword(ctx: Context, roots: HostRoot[], given: string | SecretRef): Promise<void> {
  const read = async (root: HostRoot): Promise<string> =>
    (await root.host.call(sh`cat ${root.path}/${PASSWORD_FILE} 2>/dev/null || :`)).stdout;
  const stored = await ctx.fleet.each(roots, read);
  let text: string;
  try {
    text = await passwordFile(ctx.config.name, await resolvePassword(ctx, given));
  } catch (error) {
    // Whoever swaps or rolls back need not know it.
    if (!(error instanceof UsageError) || !(ctx.urgent || stored.every(Boolean))) throw error;
    return ctx.report.warn(`The stage's password stays as it is: ${error.message}`);
  }
  // The note of what nginx has loaded is spoilt first, so that the reload is not forgotten after an interruption.
  const script = sh`[ ! -f ${PROXY}/loaded ] || sed -i '1s/^[^ ]*/outdated/' ${PROXY}/loaded\n`;
  await stepOn(
    ctx,
    roots.filter((_, index) => stored[index] !== text),
    "Set the stage's password",
    (root) => root.change(script + put(PASSWORD_FILE, text, "600")),
    (root) => Object.assign(root.state, { proxy: "outdated" }),
  );
}

async function resolvePassword({ config, report }: Context, given: string | SecretRef): Promise<string> {
  const { resolveVars } = await import("../config/secrets.ts");
  const { vars } = await resolveVars({ folder: config.folder, vars: { given } });
  const password = reveal(vars.given as string | Secret);
  if (!/^\P{Cc}+$/u.test(password) || Buffer.byteLength(password) > LONGEST_PASSWORD)
    throw new UsageError(`proxy.stage_password must be one line of 1 to ${LONGEST_PASSWORD} bytes`);
  if (typeof given !== "string") report.masker.add(new Secret(password));
  return password;
}

/** nginx runs as the SSH user, and a key such as certbot's is root's alone. `renewing` will not make do with an old copy. */
async function supplyCertificate({ config, report }: Context, root: HostRoot, renewing: boolean): Promise<void> {
  const tls = ownTls(config.proxy);
  if (!tls) return root.write(DROP_COPY);
  const { closed, copied } = await accessTo(tls, root);
  if (!closed) return root.write(DROP_COPY);
  const { user } = root.login;
  try {
    await root.sudo.check();
  } catch (error) {
    if (!(error instanceof FailedError)) throw error;
    const cause = `${user} may not read ${tls.certificate} and ${tls.key}, and ${error.message}`;
    if (copied && !renewing)
      return report.warn(`nginx keeps its earlier copy of the certificate: ${cause}.`, root.name);
    throw new FailedError(cause, { host: root.name, remedy: `Let ${user} read them. Or: ${error.remedy}` });
  }
  await report.step("Copy the certificate through sudo", () => copyCertificate(tls, root), root.name);
  if (!copied && root.has("app"))
    report.warn(
      `The app runs as ${user}, as nginx does, so it can read the key. Set app.user to stop that.`,
      root.name,
    );
}
